"""What ``ccw init`` makes of an export: its columns by their names, tested against its numbers."""
