"""The parts of a series that a regressor can explain."""

from enum import Enum, auto


class Role(Enum):
    TREND = auto()
    SEASON = auto()
    CALENDAR = auto()
    SHOCK = auto()
    GIVEN = auto()  # the user's own columns
