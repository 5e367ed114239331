"""A public object keeps its state private, so that users see only what is supported for good."""

from typing import TYPE_CHECKING, Generic, TypeVar

State = TypeVar("State", covariant=True)


class Facade(Generic[State]):
    """The public face of an internal value, such as a `Fit` of its `Solution`."""

    if TYPE_CHECKING:  # a subclass has it as an attribute or a property

        @property
        def _state(self) -> State: ...


def unwrap(facade: Facade[State]) -> State:
    """The internal value, for the package's own code that is handed a public object."""
    return facade._state  # noqa: SLF001
