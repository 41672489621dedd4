"""Moved."""

from fscre.container.grouping import LEAST_STUDIED, group_cohort, groups_of

__all__ = ["LEAST_STUDIED", "group_cohort", "groups_of"]
