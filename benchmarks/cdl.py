"""CDL drops a second on one core, beside a plain per-drop NumPy loop: python -m benchmarks.cdl.

Both draw CDL-C between a dual-polarised 4 x 8 panel of 38.901 elements and a dual-polarised pair.
"""

import numpy as np

from benchmarks.timing import side_by_side
from hbf_algorithms import cdl_channel
from tests.algorithms.channels.plain_cdl import Array, plain_drop

TX = {"shape": [4, 8], "slants_deg": [45, -45], "pattern": "38.901", "orientation_deg": [0, 10, 0]}
RX = {
    "shape": [1, 2],
    "slants_deg": [0, 90],
    "pattern": "isotropic",
    "orientation_deg": [180, 0, 0],
}
SETTINGS = {f"{end}_{k}": v for end, own in (("tx", TX), ("rx", RX)) for k, v in own.items()}

if __name__ == "__main__":
    rng, tx, rx = np.random.default_rng(0), Array(**TX), Array(**RX)
    plain, ours, users = side_by_side(
        lambda: [plain_drop(rng, "C", tx, rx) for _ in range(300)],
        lambda: cdl_channel(2000, **SETTINGS),
        lambda: cdl_channel(500, n_rx=16, rx_per_user=4, **SETTINGS),
    )
    print(f"plain loop {300 / plain:,.0f} drops/s (target: 3 times that)")
    for name, seconds in (("cdl_channel", ours), ("with a bearing for each user", users)):
        print(f"{name} {2000 / seconds:,.0f} drops/s, {2000 / seconds * plain / 300:.1f} times")
