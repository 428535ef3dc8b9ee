"""The paper's data sets and a simulated study, with the true groups in `obs["truth"]`.

None needs a download.
"""

from ._measured import iris, olive_oil
from ._mixture import separated_mixture
from ._shapes import circles, rotated
from ._study import study

__all__ = ["circles", "iris", "olive_oil", "rotated", "separated_mixture", "study"]
