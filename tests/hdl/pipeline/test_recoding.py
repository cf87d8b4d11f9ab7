import random

from nullsteer.hdl.pipeline.recoding import shared_digits, signed_digits

CONSTANTS = [*range(-40, 40), *(random.Random(n).randrange(-(2**26), 2**26) for n in range(40))]


def adders(digits):
    return len(digits) - 1 + len({abs(multiple) for multiple, _ in digits} - {1})


def test_the_digits_add_up_to_the_constant():
    for constant in CONSTANTS:
        for digits in (signed_digits(constant), shared_digits(constant, True)):
            assert sum(multiple << shift for multiple, shift in digits) == constant


def test_a_repeated_pattern_is_added_up_once():
    constant = 0b101_000_101_000_101_000_101
    assert adders(signed_digits(constant)) == 7
    assert adders(shared_digits(constant, False)) == 4


def test_sharing_never_adds_an_adder():
    for constant in CONSTANTS:
        assert adders(shared_digits(constant, True)) <= adders(signed_digits(constant))
