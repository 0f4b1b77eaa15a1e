"""The true stock: how it grows, and what fishing does to it. Users reach it through `mse`."""

__all__: list[str] = []
