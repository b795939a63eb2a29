"""Prints what each lever adds to the felt time saved, on the busiest day type of each feed.

It calls the stages of planning itself, with one start, and scores whole timetables on fresh riders
before any change is left out. Delays are assumed. RCSS_GTFS_DATA names the folder of real feeds.
"""

from __future__ import annotations

import argparse
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.evaluation.panel import measure_felt
from rcss_gtfs.network.retiming import Moves, Retiming
from rcss_gtfs.planning.holding import build_holding
from rcss_gtfs.planning.proposals.draft import draft_proposals
from rcss_gtfs.planning.proposals.modes import design_family, hold_buses
from rcss_gtfs.planning.search import search_timetable, state_problem
from rcss_gtfs.run.ground import lay_ground
from rcss_gtfs.run.pipeline import Request, read_today
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.simulation.holding import Holding

FEEDS = ["asheville-2019/gtfs.zip", "feeds/compton.zip", "feeds/cranbrook.zip", "feeds/cairns.zip"]
FREE = Guardrails(
    max_clock_face_loss_points=100,
    keep_pulses=False,
    keep_day_length=False,
    max_first_last_lost_percent=100,
    keep_reliability=False,
    one_timetable=False,
    keep_empty_runs=False,
)


def measure(feed: Path, config: Config) -> dict[str, float]:
    runner = DirectRunner(threads=1)
    today, (busiest, *_) = read_today(Request(feed, config=config), runner)
    ground = lay_ground(today, [busiest], config, runner)
    network, family, delays = ground.network, ground.families[0], ground.delays
    demands = ground.build_demands(family.ridden)
    given = (family, ground.limits, delays, demands, config)
    problem = state_problem(network, Retiming.of(network.timetable), *given)
    found = search_timetable(problem, 0, config.search.effort, None)
    draft = draft_proposals(problem, found, (), ground.limits, config.search.effort)

    def score(moves: Moves, holding: Holding | None = None) -> float:
        after = Retiming.of(network.timetable, [moves]).apply(network)
        known = (delays, today.demand, config, holding, 2.0)
        return measure_felt(network, after, busiest, *known).saved_percent.value

    dpc = Retiming.of(network.timetable, [draft.modes["dpc"]])
    card = build_holding(dpc.apply(network), design_family(network, dpc, *given), *given[2:])
    return {
        "shifts, and padding taken back": score(draft.modes["uncoordinated"]),
        "+ dwell, and closer rounds": score(problem.units.retime(found.shifts_min).list_moves()),
        "+ the model's slack (DPC)": score(draft.modes["dpc"]),
        "+ the holding card": score(draft.modes["dpc"], card),
        "DDC's slack, with buses holding": score(draft.modes["ddc"], hold_buses(problem, draft)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=FEEDS, help="paths within the data folder")
    names = parser.parse_args().feeds
    feeds = [Path(os.environ["RCSS_GTFS_DATA"], name) for name in names]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        kept, free = (
            list(pool.map(measure, feeds, [config] * len(feeds)))
            for config in (Config(), replace(Config(), guardrails=FREE))
        )
    rows = {label: [each[label] for each in kept] for label in kept[0]}
    rows["DPC, free of regularity and reliability"] = [
        each["+ the model's slack (DPC)"] for each in free
    ]
    print(f"| lever | {' | '.join(names)} | sum |\n|{'---|' * (len(feeds) + 2)}")
    for label, saved in rows.items():
        print(f"| {label} |", " | ".join(f"{percent:.1f}" for percent in (*saved, sum(saved))), "|")


if __name__ == "__main__":
    main()
