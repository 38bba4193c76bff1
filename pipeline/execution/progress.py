"""How a run tells its watchers where it stands."""


class Progress:
    """This one tells nobody. The terminal and Prefect each have a subclass."""

    def begin(self, what: str, total: int) -> None:
        pass

    def advance(self, amount: int) -> None:
        pass


class Both(Progress):
    def __init__(self, *watchers: Progress) -> None:
        self._watchers = watchers

    def begin(self, what: str, total: int) -> None:
        for watcher in self._watchers:
            watcher.begin(what, total)

    def advance(self, amount: int) -> None:
        for watcher in self._watchers:
            watcher.advance(amount)
