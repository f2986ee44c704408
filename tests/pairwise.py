"""A covering array: few cases in which every two values of different options meet."""

import random
from itertools import combinations, product

_TRIES = 300  # random completions of each pair


def pairs_in(case):
    return set(combinations(case.items(), 2))


def covering(options, is_allowed):
    """Allowed cases that hold every pair which can be allowed, and then one case for each pair that cannot.

    It is greedy, as AETG is: each case is the best of many that hold the first pair still wanted.
    """
    chance = random.Random(0)
    wanted = {
        ((one, a), (other, b)): None
        for one, other in combinations(options, 2)
        for a, b in product(options[one], options[other])
    }
    cases = []
    while wanted:
        pair = next(iter(wanted))
        tries = [
            {name: chance.choice(list(values)) for name, values in options.items()} | dict(pair)
            for _ in range(_TRIES)
        ]
        allowed = list(filter(is_allowed, tries))
        cases.append(max(allowed, key=lambda case: len(pairs_in(case) & wanted.keys()), default=tries[0]))
        for met in pairs_in(cases[-1]) if allowed else [pair]:
            wanted.pop(met, None)
    return cases
