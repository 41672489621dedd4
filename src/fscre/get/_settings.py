"""What each step recorded of how it was run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fscre.core.docstrings import documented
from fscre.core.settings import DEFAULT_KEY
from fscre.results.storage import STEPS, group_keys, has_step, load_settings
from fscre.stability.study import Stability

if TYPE_CHECKING:
    from anndata import AnnData
    from mudata import MuData


@documented()
def settings(data: MuData | AnnData, *, key: str = DEFAULT_KEY) -> dict[str, Any]:
    """The settings of each step that was run, under `"stability"`, `"associate"`, `"fit"` and so on.

    A step that was run `by` groups has those of its first group, and the size of each under `"groups"`.
    """
    by_step = {}
    for kind, step in STEPS.items():
        if has_step(data, key, kind):
            by_step[step.name] = load_settings(data, key, kind)
        elif groups := group_keys(data, key, kind):
            by_step[step.name] = _settings_of_groups(data, groups, kind)
    return by_step


def _settings_of_groups(data: MuData | AnnData, groups: dict[str, str], kind: type) -> dict[str, Any]:
    first_key = next(iter(groups.values()))
    sizes = {name: _n_samples(data, group_key, kind) for name, group_key in groups.items()}
    return {
        **load_settings(data, first_key, kind),
        "group": None,
        "groups": sizes,
        "n_samples": sum(sizes.values()),
    }


def _n_samples(data: MuData | AnnData, key: str, kind: type) -> int:
    recorded = load_settings(data, key, kind)
    if "n_samples" not in recorded:
        # An enrichment starts from the study, and has its samples.
        recorded = load_settings(data, key, Stability)
    return recorded["n_samples"]
