"""Objects that stay on a rank, and calls on them, for one process. ``mpi`` extends this to many.

Rank 0 runs the program, and the other ranks only do what it sends them. So no two ranks ever have
to reach the same decision, and code that does not use the ranks runs as it would in one process.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Generic, TypeVar

from smpsolve.runtime.statistics import Statistics

if TYPE_CHECKING:
    from smpsolve.runtime.parallel.workers import Workers

Held = TypeVar("Held")
Item = TypeVar("Item")
Value = TypeVar("Value")


def do_nothing(*_: object) -> None:
    pass


class PerRank(Generic[Held]):
    """One object on each rank. In a function that is sent to a rank, ``own`` is that rank's.

    ``poll`` is called while waiting for other ranks, and whatever it raises stops them all.
    """

    def __init__(self, own: Held, rank: int = 0, count: int = 1) -> None:
        self.own, self.rank, self.count = own, rank, count

    def post(self, function: Callable[[Held], object]) -> None:
        """Have the other ranks call a function, before whatever they are next asked to do."""

    def everywhere(self, function: Callable[[Held], object]) -> None:
        """As ``post``, and call it here at once."""
        self.post(function)
        function(self.own)

    def each(
        self, function: Callable[[Held], Value], poll: Callable[[], None] = do_nothing
    ) -> list[Value]:
        """Call a function on every rank, in one exchange. The values are in order of rank."""
        return [function(self.own)]

    def map_dynamic(
        self,
        function: Callable[[Held, Item], Value],
        items: Iterable[Item],
        receive: Callable[[Item, Value], None],
        poll: Callable[[], None] = do_nothing,
        between: Callable[[], None] = do_nothing,
    ) -> None:
        """Give each item to whichever rank is free, the first to this one.

        ``receive`` gets each value as it comes, perhaps in the middle of this rank's own item, and
        never twice at once. ``between`` is called after each item of this rank's own.
        """
        for item in items:
            receive(item, function(self.own, item))
            between()


class Ranks:
    """The processes that share a solve."""

    count = 1

    def __init__(self) -> None:
        #: Counts of the work done on all the ranks.
        self.statistics = Statistics()

    @property
    def idle(self) -> int:
        """How many ranks ``host`` would use now: 1 within work that is already distributed."""
        return 1

    def threads(self, wanted: int | None) -> int | None:
        """Settle the number of threads on every rank, and return this one's if it is known."""
        return wanted

    def host(self, own: Held, make: Callable[["Workers"], Held]) -> PerRank[Held]:
        """Keep ``own`` here, and on each other rank what ``make`` returns there."""
        return PerRank(own)

    def poll(self) -> None:
        """Handle messages from other ranks. Raises if the current work has been cancelled."""
