"""The figures of models, warnings and remaining life, on public data."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from tests.benchmarks.tables import Table, percent, run_parts
from tests.support import early_warning as public
from tests.support import turbofans
from tests.support.outside import data
from tests.support.processes import invoke, read_lines

TURBINE = Table("Model", "Energy yield, MWh", "Exhaust temperature, K", "Compressor pressure, bar")
RIG = Table("Runs", "F1", "False alarms")
BEARINGS = Table("Warning by", "The first comes before the end by", "It names", "Alarms in all")
OFFICE = Table("Warning by", "Alarms in the first period", "In the second", "Outside them")
LIFE = Table("Projection", "RMSE, cycles", "Has a trend", "The 90 % interval covers")
LABELLED = ("2013-12-15", "2013-12-31"), ("2014-03-29", "2014-04-21")  # the office's periods


def gas_turbine():
    years = [public.turbine_year(path) for path in sorted(data("gas-turbine").glob("*.csv"))]
    found, targets = [public.turbine_predictions(year) for year in years], public.TURBINE_TARGETS
    ours, coverage = np.array([[scores[name] for name in targets] for scores in found]).T
    peers = np.array(
        [[public.best_least_squares_error(y, name) for y in years] for name in targets]
    )
    for name, errors in (("Dutypoint", ours), ("Recursive least squares", peers)):
        TURBINE.row(name, *(f"{own.mean():#.3g} ({own.max():#.3g})" for own in errors))
    TURBINE.row("Years in which Dutypoint is better", *(f"{n} of 3" for n in (ours < peers).sum(1)))
    covered = [percent(own.mean(), own.min(), 1) for own in coverage]
    TURBINE.row("Its 95 % interval covers", *covered)


def pump_rig():
    runs = [public.rig_run(path) for path in public.rig_files()]
    for name, part in [
        ("All 17", runs),
        ("Every other one", runs[::2]),
        ("The rest", runs[1::2]),
        ("Each at the threshold that is best on the other 16", public.each_left_out(runs)),
        ("All 17, with every row flagged", [replace(r, flags=r.flags | True) for r in runs]),
    ]:
        f1, false_alarms = public.f1_and_false_alarms(part)
        RIG.row(name, f"{f1:.3f}", percent(false_alarms, digits=1))
    missed = sum(not (run.flags & run.labels).any() for run in runs)
    healthy = public.rig_run(data("skab/anomaly-free.csv"))
    print(
        f"\nFaults missed altogether: {missed}. Alarms on the healthy run: {len(healthy.alarms)} "
        f"in {healthy.minutes:.0f} minutes, with {healthy.flags.mean():.1%} of the rows flagged."
    )


def raised(path):
    """With the drafted plant file."""
    with TemporaryDirectory() as folder:
        (plant := Path(folder) / "plant.toml").write_text(invoke("init", path))
        invoke("replay", plant, path, "--out", folder)
        return [a for a in read_lines(Path(folder) / "alarms.jsonl") if a["state"] == "raised"]


def bearings():
    path = data("failures/bearings.csv")
    table = np.genfromtxt(path, delimiter=",", skip_header=1, dtype=str)
    times = [datetime.strptime(text + "Z", "%Y.%m.%d.%H.%M.%S%z") for text in table[:, 1]]
    levels = table[:, 2:].astype(float)
    above = levels > 1.2 * levels[:144].mean(axis=0)  # the first day
    crossings = np.argwhere(above[1:] & ~above[:-1])
    ours = [(datetime.fromisoformat(a["time"]), ", ".join(a["signals"])) for a in raised(path)]
    fixed = [(times[row + 1], f"Bearing {column + 1}") for row, column in crossings]
    for name, alarms in (("Dutypoint", ours), ("A fixed limit, 20 % above the first day", fixed)):
        lead = (times[-1] - alarms[0][0]) / timedelta(hours=1)
        BEARINGS.row(name, f"{lead:.0f} h", alarms[0][1], len(alarms))


def office():
    found = raised(data("failures/office-temperature.csv"))
    times = [alarm["time"] for alarm in found if alarm["name"] == "anomaly"]
    inside = [sum(start <= time < end for time in times) for start, end in LABELLED]
    OFFICE.row("Dutypoint", *inside, len(times) - sum(inside))


def by_regression(tuning, test):
    """RMSE of trees that learn the life left from age and the same sensors, level and rise."""

    def rows(engines, last):
        return [
            (age, *recent, *(recent - engine[:19].mean(axis=0)), len(engine) - age)
            for engine in engines
            for age in range(1, len(engine) + 1)[-last:]
            for recent in [engine[max(age - 19, 0) : age].mean(axis=0)]
        ]

    # They learn from whole lives. On the last cycles alone, they would learn how they are scored.
    known, scored = (
        np.array(rows(engines, last)) for engines, last in ((tuning, 1000), (test, turbofans.LAST))
    )
    trees = ExtraTreesRegressor(40, min_samples_leaf=10, random_state=0)
    trees.fit(known[:, :-1], known[:, -1].clip(max=125))  # the cap that is usual for this data
    return np.sqrt(np.mean((trees.predict(scored[:, :-1]) - scored[:, -1]) ** 2))


def remaining_life():
    tuning, test = turbofans.fleet()
    for name, typical in [("With `typical_life`", True), ("Without", False)]:
        score = turbofans.life_score(tuning, test, typical)
        shares = (percent(share, digits=0) for share in (score.projected, score.coverage))
        LIFE.row(name, f"{score.error:.1f}", *shares)
    LIFE.row("The fleet's mean life", f"{score.fleet_error:.1f}", "", "")
    LIFE.row("Trees trained on fifty failures", f"{by_regression(tuning, test):.1f}", "", "")


if __name__ == "__main__":
    run_parts(gas_turbine, pump_rig, bearings, office, remaining_life)
