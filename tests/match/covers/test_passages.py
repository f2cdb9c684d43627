import itertools

from cratedig.match.covers.passages import distinct_passages
from cratedig.match.covers.qmax import Likeness


def path(score, start, end, lag):
    return Likeness(score, start, end, start - lag, end - lag, 0.0, 1.0)


def test_the_pieces_of_one_performance_are_joined_in_any_order_and_an_encore_stays_apart():
    for scores in itertools.permutations([9, 8, 7]):
        pieces = [
            path(score, start, start + 300, 1000) for score, start in zip(scores, (1000, 1200, 1400), strict=True)
        ]
        chorus_for_chorus, encore = path(6, 1100, 1160, 900), path(5, 3000, 3200, 3000)
        assert distinct_passages([*pieces, chorus_for_chorus, encore]) == [path(9, 1000, 1700, 1000), encore]
