"""The truth: how a stock grows, and what fishing does to it. Users reach it through `mse`."""

__all__: list[str] = []
