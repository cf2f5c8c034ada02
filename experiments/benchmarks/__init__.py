"""Speed and size, measured beside peers. docs/performance.md gives the method."""
