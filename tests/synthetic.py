"""Noisy measurements of a plant whose parameters are known. `examples/step-test.csv` is one."""

from datetime import datetime, timedelta

import numpy as np

import twin

TRUTH = twin.PlantConfig(reactor=twin.Reactor(residence_time_min=95, heat_capacity=2.6))
TAGS = {
    "Feed.Temperature": 0.0,
    "Feed.Trim": 0.0,
    "Reactor.TempBottom": 0.2,
    "Reactor.TempMiddle": 0.2,
    "Reactor.TempTop": 0.2,
    "Reactor.Conversion": 0.1,
}


def step_test(seed, config=TRUTH):
    """Rows of a date and `TAGS`, every 5 min: the trim goes down, then the feed gets hotter."""
    plant, random, rows = twin.Plant(config), np.random.default_rng(seed), []
    for minute in range(0, 721, 5):
        plant["Feed.Trim"] = -10 * (30 <= minute < 300)
        plant["Disturbance.FeedTemperature"] = 15 * (minute >= 450)
        values = [round(plant[tag] + random.normal(0, noise), 2) for tag, noise in TAGS.items()]
        rows.append([datetime(2026, 3, 14, 18) + timedelta(minutes=minute), *values])
        plant.step(300)
    return rows


def profiles(seed, config):
    random, rows = np.random.default_rng(seed), []
    for feed_c, ratio in ((320, 5), (335, 2), (350, 0.5)):
        steady = twin.steady(config, feed_temperature_c=feed_c, recycle_ratio=ratio)
        noisy = random.normal([steady.temperature_c, steady.conversion_pct], [[0.3], [0.1]])
        rows += [[feed_c, ratio, *row] for row in zip(steady.z.round(2), *noisy, strict=True)]
    return rows


def save(path, header, rows, delimiter=","):
    lines = (delimiter.join(map(str, row)) for row in (header, *rows))
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path
