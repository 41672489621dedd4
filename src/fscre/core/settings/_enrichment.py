"""The settings of the enrichment of gene sets."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec

from fscre.core.checks import Choice, Count, Number, require_count
from fscre.core.declaring import Settings, setting
from fscre.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class EnrichmentSettings(Settings):
    """Which genes are tested, against which sets."""

    method: str = setting(
        "correlated",
        Choice(among=("correlated", "ora", "rank")),
        "correlated: over-representation of the frequent genes, allowing for their correlation. ora: the same for "
        "independent genes, by the hypergeometric test. rank: preranked GSEA on all frequencies.",
        keyword="enrichment_method",
    )
    direction: str = setting(
        "both",
        Choice(among=("both", "up", "down")),
        "Test only the genes that rise with the protein (up), only those that fall (down), or both together.",
        keyword="enrichment_direction",
    )
    min_frequency: float = setting(
        0.1,
        Number(most=1),
        "correlated and ora test the genes selected at least this often.",
        "It is low because correlated genes share their selections.",
    )
    min_size: int = setting(1, Count(least=1), "Skip sets with fewer genes in the data.", keyword="min_set_size")
    max_size: int | None = setting(None, Count(least=1), "Skip sets with more.", keyword="max_set_size")
    n_permutations: int = setting(
        1000, Count(least=1), "Random gene sets that rank draws.", keyword="enrichment_permutations"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_size is not None:
            require_count("max_size (--max-set-size)", self.max_size, self.min_size)
        if self.method == "rank" and find_spec("gseapy") is None:
            raise InputError(
                "The enrichment method 'rank' needs gseapy, which is not installed: pip has no build of it for Intel "
                "Macs. Install it another way, or keep the default method."
            )
