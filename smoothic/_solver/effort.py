"""How hard a search's climbs have been, so that no search runs on without end."""

from dataclasses import dataclass

_AMPLE_PASSES = 10  # Newton's method needs three to six where the likelihood is smooth
# With this many bends the information takes as long as the rest of a pass. But a pass
# counts at most so many times, or rough curves could not afford a single cusp. Other
# columns do not count, since a search cannot pile up fixed effects as it can bends.
_EVEN_BENDS, _HEAVIEST_PASS = 25, 10
# Without curves, a search on real data seldom wastes half of this.
MOST_WASTE = 3000


@dataclass
class Effort:
    """It counts work and not time, so that every machine selects the same model.

    Where a few rows can be fitted almost exactly, refits crawl and each finds some
    gain. So what counts is the passes over the rows that a sound climb would not need.
    """

    waste: float = 0.0
    has_cut: bool = False  # whether the search has left anything out because of it

    def count(self, passes: int, bends: int, has_failed: bool) -> None:
        wasted = passes if has_failed else max(passes - _AMPLE_PASSES, 0)
        self.waste += wasted * min(1 + (bends / _EVEN_BENDS) ** 2, _HEAVIEST_PASS)

    def forbids_more(self) -> bool:
        """To be asked before work that could be left out, as a yes is recorded."""
        self.has_cut = self.waste > MOST_WASTE
        return self.has_cut
