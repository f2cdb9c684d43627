"""Run the benchmarks, or those named, one after another: python -m benchmarks [NAME...]"""

import subprocess
import sys

BENCHMARKS = [
    *(
        "accuracy",
        "rooms",
        "plays",
        "usage",
        "awkward",
        "speed",
        "scale",
        "costs",
        "nominating",
        "network_cost",
        "extremes",
        "inputs",
        "graph",
        "review",
    ),
    *("duplicates", "covers", "second_opinion", "breaks", "loops"),
]

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    raise SystemExit(f"No benchmark is called {unknown.pop()}: choose from {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n# {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
