"""Runs the named benchmarks, prints their tables, and saves them as CSV."""

import argparse
from pathlib import Path

from erasure_tn.report.tables import as_csv, as_table

from . import crossovers, devices, engine, peers, tilted
from .harness import Settings, machine

OWN = {
    "exact": engine.exact,
    "cores": engine.cores,
    "real": engine.real,
    "devices": devices.devices,
    "crossovers": crossovers.crossovers,
    "tilted": tilted.tilted,
    "ancillas": tilted.with_ancillas,
    "large": tilted.large,
    "switch": tilted.switch,
    "sites": engine.sites,
    "clocks": engine.clocks,
    "arrays": engine.arrays,
    "features": engine.features,
    "small": engine.small,
    "monitored": engine.monitored,
    "sweeps": engine.sweeps,
    "mps": engine.mps,
    "mps-scaling": engine.mps_scaling,
    "hot-loops": engine.hot_loops,
    "store": engine.store,
}
PEERS = {
    "peers-exact": peers.exact,
    "peers-mps": peers.networks,
    "peers-general": peers.general,
    "peers-sequential": peers.sequential,
    "peers-correlated": peers.correlated,
    "peers-endless": peers.endless,
    "peers-piqs": peers.piqs,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    known = OWN | PEERS
    parser.add_argument(
        "names",
        nargs="*",
        help=f"{', '.join(known)}, or peers for the last seven (default: the rest)",
    )
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"))
    parser.add_argument(
        "--cap", type=float, help="seconds for a peer's run (default: 330 exact, 120 MPS)"
    )
    options = parser.parse_args()
    names = [
        each for name in options.names or OWN for each in (PEERS if name == "peers" else [name])
    ]
    for name in set(names) - known.keys():
        parser.error(f"unknown benchmark {name!r}")
    if PEERS.keys() & names and not peers.installed():
        parser.error("the peers are not installed; run: pip install -e '.[peers]'")
    options.out.mkdir(parents=True, exist_ok=True)
    print(machine())
    for name in names:
        print(f"\n{name}: {known[name].__doc__}", flush=True)
        rows, columns = [], []
        for row in known[name](Settings(options.out, options.cap)):
            rows.append(row)
            columns += [column for column in row if column not in columns]
            # Saved row by row, because a benchmark can take half an hour.
            (options.out / f"{name}.csv").write_text(as_csv(rows, columns))
        print(as_table(rows, columns), flush=True)


if __name__ == "__main__":
    main()
