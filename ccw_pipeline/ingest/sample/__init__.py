"""A simulated retailer with a known true demand, written in the format of JD.com's files."""

from ccw_pipeline.ingest.sample.files import write_sample
from ccw_pipeline.ingest.sample.world import World, make_world

__all__ = ["World", "make_world", "write_sample"]
