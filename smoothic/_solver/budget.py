"""The limit on a search's work, which makes sure that every search ends."""

from dataclasses import dataclass

_USUAL_PASSES = 10  # Newton's method needs three to six where the likelihood is smooth
# With this many bends the information takes as long as the rest of a pass. But a pass
# counts at most so many times, or rough curves could not afford a single cusp. Other
# columns do not count, since a search cannot pile up fixed effects as it can bends.
_EVEN_BENDS, _HEAVIEST_PASS = 25, 10
MOST_EXCESS_PASSES = 3000  # without curves, real data seldom need half as many


@dataclass
class Budget:
    """A count of the passes over the rows that well-behaved fits would not have needed.

    Where a few rows can be fitted almost exactly, Newton's method converges slowly and
    every refit finds some gain, so a search could run for hours. The limit is on work
    and not on time, so that every machine selects the same model.
    """

    excess_passes: float = 0.0

    def count(self, bends: int, passes: int, has_failed: bool) -> None:
        """Record one maximization. All the passes of one that failed are in excess."""
        excess = passes if has_failed else max(passes - _USUAL_PASSES, 0)
        self.excess_passes += excess * min(
            1 + (bends / _EVEN_BENDS) ** 2, _HEAVIEST_PASS
        )

    @property
    def is_spent(self) -> bool:
        return self.excess_passes > MOST_EXCESS_PASSES
