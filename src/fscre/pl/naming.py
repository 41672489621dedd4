"""What genes and proteins are called where people read: by their symbols, with their ids beside them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from fscre.results.symbols import stored_symbols


class Names:
    """The symbols of the genes, or of the proteins, whose names are ids."""

    def __init__(self, symbols: dict[str, str]) -> None:
        self.symbols = symbols
        self._n_with_symbol = Counter(symbols.values())

    @classmethod
    def of_genes(cls, data: Any, key: str) -> Names:
        """Read the symbols that were stored with the results."""
        return cls(stored_symbols(data, key, "gene").to_dict())

    @classmethod
    def of_proteins(cls, data: Any, key: str) -> Names:
        """Read the symbols that were stored with the results."""
        return cls(stored_symbols(data, key, "protein").to_dict())

    def full(self, name: str) -> str:
        """Return the symbol with the id beside it. A name that already shows its symbol stands alone.

        >>> names = Names({"NP_036814.1": "Ucp1", "MSH2|P43246": "MSH2"})
        >>> names.full("NP_036814.1"), names.full("MSH2|P43246")
        ('Ucp1 (NP_036814.1)', 'MSH2|P43246')
        """
        symbol = self.symbols.get(name)
        if symbol is None or name.startswith(symbol):
            return name
        return f"{symbol} ({name})"

    def brief(self, name: str) -> str:
        """Return the symbol alone, for lists and crowded plots, unless another id has it too."""
        symbol = self.symbols.get(name)
        if symbol is not None and self._n_with_symbol[symbol] == 1:
            return symbol
        return self.full(name)

    def all_full(self, names: Iterable[str]) -> list[str]:
        """Return `full` of each name."""
        return [self.full(name) for name in names]

    def all_brief(self, names: Iterable[str]) -> list[str]:
        """Return `brief` of each name."""
        return [self.brief(name) for name in names]
