"""From moments to points: ranks, atoms, and gluing across cliques."""

from polyopt.extraction.points import Extraction, sample_points, starting_points

__all__ = ["Extraction", "sample_points", "starting_points"]
