"""Leaves out of a very large relaxation the limits that have room at the best point."""

from dataclasses import replace

import numpy as np

from polyopt.algebra.polynomial import Polynomial
from polyopt.problem import Fact
from polyopt.relaxation.relaxation import RelaxationSolution
from polyopt.search.region import Region
from polyopt.search.state import Search

_NEARLY = 0.9  # of a cone's radius; one that the moments load beyond this would be violated next


def screened(search: Search) -> Region:
    best = search.incumbent.best
    if best is None:
        return search.region
    return replace(search.region, idle=frozenset(search.incumbent.local.with_room(best.point)))


def with_violated(region: Region, solution: RelaxationSolution) -> Region:
    """Take back the limits that a relaxation's moments violate."""
    problem, scaling, moments = region.problem, solution.relaxation.scaling, solution.moments

    def mean(polynomial: Polynomial) -> float:
        return moments.of(scaling.apply(polynomial)).real

    def holds(fact: Fact) -> bool:
        if fact.kind == "inequality":
            return mean(problem.inequalities[fact.position].polynomial) >= 0
        cone = problem.cones[fact.position]
        return bool(
            np.hypot.reduce([0.0, *map(mean, cone.components)]) <= _NEARLY * mean(cone.radius)
        )

    idle = frozenset(filter(holds, region.idle))
    return region if idle == region.idle else replace(region, idle=idle)
