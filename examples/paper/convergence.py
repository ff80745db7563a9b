"""Print and plot our errors on Kozdon and Wilcox's test beside the published ones.

python examples/paper/convergence.py --sizes 64 128 256
python examples/paper/convergence.py --sizes 512 1024 --orders 4 --stable-step
"""

import argparse
import math
from pathlib import Path

import matplotlib.pyplot as plt

from kozdon_wilcox import SIZES, published_error
from paper_problem import CASES, build, error

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--sizes", type=int, nargs="+", choices=SIZES, default=[64, 128, 256])
parser.add_argument("--orders", type=int, nargs="+", choices=(4, 6, 8, 10), default=[4, 6, 8, 10])
parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
parser.add_argument("--stable-step", action="store_true", help="not the published, shorter one")
parser.add_argument("--output", type=Path, default=Path("output/convergence.png"))
parser.add_argument("--quick", action="store_true", help="one small case, to see that it runs")
options = parser.parse_args()
if options.quick:
    options.sizes, options.orders, options.cases = [64], [4], ["nested"]

figure, axes = plt.subplots(
    1, len(options.cases), figsize=(3 * len(options.cases), 4), sharey=True, squeeze=False
)
print("| case | order | N | ours | rate | published | ratio | ratio to published conforming |")
print("|---|---|---|---|---|---|---|---|")
for case, ax in zip(options.cases, axes[0], strict=True):
    for order in options.orders:
        ours, theirs = [], [published_error(case, order, n) for n in options.sizes]
        for k, n in enumerate(options.sizes):
            system = build(case, order, n)
            ours.append(error(system, system.stable_dt() if options.stable_step else None))
            rate = f"{math.log(ours[-2] / ours[-1], n / options.sizes[k - 1]):.2f}" if k else ""
            print(
                f"| {case} | {order} | {n} | {ours[k]:.6e} | {rate} | {theirs[k]:.6e} "
                f"| {ours[k] / theirs[k]:.4f} "
                f"| {ours[k] / published_error('conforming', order, n):.3f} |",
                flush=True,
            )
        [line] = ax.loglog(options.sizes, ours, "o-", label=f"order {order}")
        ax.loglog(options.sizes, theirs, "x--", color=line.get_color())
    ax.set(title=case, xlabel="N")
    ax.set_xticks(options.sizes, map(str, options.sizes))
    ax.set_xticks([], minor=True)

axes[0, 0].set_ylabel("error: ours solid, published dashed")
axes[0, 0].legend()
options.output.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(options.output, dpi=100, bbox_inches="tight")
print(f"wrote {options.output}")
