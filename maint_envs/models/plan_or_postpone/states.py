"""The layout of a state or an afterstate: (day, bad readings, status)."""

DAY, BAD, STATUS = range(3)  # the columns; days count from `today`
OPEN, PLANNED, FAILED, NEW = range(4)  # the status; only the start's afterstate is NEW
