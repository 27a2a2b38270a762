"""A night for people and their systems: the manifest, the report, and one SKU explained."""
