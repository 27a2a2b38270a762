"""Simulated worlds whose true demand is known, and the trials that score a prescriber in them."""

from ccw_pipeline.studies.worlds.other import OTHER_WORLDS
from ccw_pipeline.studies.worlds.paper import PAPER_WORLDS, paper_world, stress_world
from ccw_pipeline.studies.worlds.simulation import simulate, stress_test, summarise
from ccw_pipeline.studies.worlds.world import Decision, History, World

__all__ = [
    "OTHER_WORLDS",
    "PAPER_WORLDS",
    "Decision",
    "History",
    "World",
    "paper_world",
    "simulate",
    "stress_test",
    "stress_world",
    "summarise",
]
