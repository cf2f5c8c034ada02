"""Runs, reports, paper reproduction and the `maint` command."""

__all__: list[str] = []
