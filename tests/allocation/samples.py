"""Random profiles of awkward shapes, and small ones that read well in a test."""


def small(demands, numerologies, channels=8, slots=8, **grid):
    """Cells a, b, ... with these rows of demand, for slices s0, s1, ... of these numerologies."""
    return {
        "grid": {"channels": channels, "slots": slots, "aligned": True} | grid,
        "slices": [{"id": f"s{s}", "numerology": n} for s, n in enumerate(numerologies)],
        "cells": [
            {
                "id": chr(ord("a") + k % 26) * (1 + k // 26),
                "demand": {f"s{s}": tiles for s, tiles in enumerate(row)},
            }
            for k, row in enumerate(demands)
        ],
    }


def areas(random, channels, slots, most=2):
    """Reserved rectangles, some of which stick out of the grid."""
    return [
        [random.randint(-2, channels), random.randint(-2, slots), random.randint(0, 7), random.randint(0, 5)]
        for _ in range(random.randint(0, most))
    ]


def awkward(random, load=0.6, cells=None, size=None):
    """Odd sizes, rows that span machine words, reserved areas, idle slices and any neighbour graph."""
    sizes = [(random.randint(1, 20), random.randint(1, 20)), (random.randint(60, 135), random.randint(3, 10))]
    channels, slots = size or random.choice(
        [*sizes, sizes[0], (random.randint(3, 8), random.randint(61, 64))]
    )
    numerologies = [random.randrange(3) for _ in range(random.randint(1, 9))]
    most = int(2 * load * channels * slots / 4 / len(numerologies))
    demands = [
        [random.randint(0, most) * (random.random() < 0.9) for _ in numerologies]
        for _ in range(cells or random.randint(1, 5))
    ]
    data = small(demands, numerologies, channels, slots, aligned=random.random() < 0.5)
    data["grid"]["reserved"] = areas(random, channels, slots)
    for cell in data["cells"]:
        cell["reserved"] = areas(random, channels, slots)
    for entry in random.sample(data["slices"], len(numerologies) // 2):
        entry["max_gap"] = random.randint(0, slots)
    if random.random() < 0.5:
        names = [cell["id"] for cell in data["cells"]]
        data["neighbours"] = [[a, b] for a in names for b in names if a != b and random.random() < 0.3]
    return data
