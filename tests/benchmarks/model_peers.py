"""Other libraries at the models' work. It runs in the peers' environment, and speaks JSON."""

import json
import sys
from time import process_time

import numpy as np


def river(terms, target, warm_up):
    from river import linear_model, optim, preprocessing

    # At its default rate it diverges on so many terms.
    model = preprocessing.StandardScaler() | linear_model.LinearRegression(optim.SGD(0.001))
    rows, predicted = [dict(enumerate(row)) for row in terms], []
    for number, (row, y) in enumerate(zip(rows, target, strict=True)):
        if number == warm_up:
            began = process_time()
        predicted.append(model.predict_one(row))
        model.learn_one(row, y)
    return predicted[warm_up:], process_time() - began


def select(method, terms, target, share_of_b):
    import gmdh

    criterion, times = gmdh.Criterion(gmdh.CriterionType.SYM_REGULARITY), []
    x, y = np.array(terms), np.array(target)
    for _ in range(3 if method == "Multi" else 1):  # the least of three, as for Dutypoint
        began = process_time()
        model = getattr(gmdh, method)().fit(x, y, criterion, test_size=share_of_b)
        times.append(process_time() - began)
    seconds, count = min(times), len(terms[0])
    slopes = model.predict(np.eye(count)) - model.predict(np.zeros((1, count)))
    return np.flatnonzero(slopes).tolist(), seconds


def fuzzylite(anchors, rules, cases, points):
    """The product's rule of a grade holds unless a graver one does. Its `not` takes only a term,
    so a first engine gives each "at least", and a second the centroid."""
    import fuzzylite as fl

    def engine(inputs, outputs, texts):
        operators = {"conjunction": fl.Minimum(), "implication": fl.Minimum()}
        block = fl.RuleBlock(**operators, activation=fl.General(), rules=map(fl.Rule.create, texts))
        return fl.Engine(input_variables=inputs, output_variables=outputs, rule_blocks=[block])

    def output(terms):
        options = {"aggregation": fl.Maximum(), "defuzzifier": fl.Centroid(points)}
        return fl.OutputVariable("out", minimum=-0.06, maximum=1.16, terms=terms, **options)

    bands = [fl.Rectangle(f"g{g}", c - 0.15, c + 0.15) for g, c in enumerate((1, 0.7, 0.4, 0.1))]
    indicators = [
        fl.InputVariable(name, terms=[fl.Ramp(f"g{g}", own[g - 1], own[g]) for g in (1, 2, 3)])
        for name, own in anchors.items()
    ]
    first = engine(
        indicators,
        [output(bands)],
        [
            f"if {' and '.join(f'{n} is g{g}' for n, g in when)} then out is g{grade}"
            for when, then in rules
            for grade in range(1, then + 1)
        ],
    )
    levels = [fl.InputVariable(f"a{g}", terms=[fl.Ramp("so", 0, 1)]) for g in (1, 2, 3)]
    premises = [
        "a1 is not so",
        "a1 is so and a2 is not so",
        "a2 is so and a3 is not so",
        "a3 is so",
    ]
    second = engine(
        levels, [output(bands)], [f"if {p} then out is g{g}" for g, p in enumerate(premises)]
    )
    found, began, between = [], process_time(), first.output_variables[0].fuzzy
    for values in cases:
        for variable in indicators:
            variable.value = values[variable.name]
        between.clear()
        first.rule_blocks[0].activate()
        for level, band in zip(levels, bands[1:], strict=True):
            level.value = between.activation_degree(band)
        second.process()
        found.append(np.asarray(second.output_variables[0].value).item())
    return found, process_time() - began


if __name__ == "__main__":
    work = {"river": river, "select": select, "fuzzylite": fuzzylite}[sys.argv[1]]
    print(json.dumps(work(*json.load(sys.stdin))))
