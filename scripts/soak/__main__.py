"""Exits 1 if a check fails."""

import argparse
import sys

from scripts.soak.run import soak

parser = argparse.ArgumentParser(prog="python run.py soak")
parser.add_argument("--minutes", type=float, default=30, help="0 to 120; two rounds at the least")
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()
if not 0 <= options.minutes <= 120:  # later, the journal would drop the first writes
    parser.error("--minutes takes 0 to 120")

figures = soak(options.minutes, options.seed, lambda line: print(line, flush=True))
print(*figures, sep="\n")
sys.exit(any(each.missed for each in figures))
