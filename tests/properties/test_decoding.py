import numpy as np
import pytest

from maint_envs.base import cost_text, tidy


@pytest.mark.parametrize("exponent", range(-18, 18))
def test_multiples_of_an_interval_are_the_numbers_that_a_user_would_write(exponent):
    multiples = np.arange(200) * float(f"7e{exponent}")
    assert tidy(multiples).tolist() == [float(f"{7 * k}e{exponent}") for k in range(200)]


def test_a_cost_in_words_keeps_its_leading_digits():
    texts = [cost_text(cost, 1) for cost in (418.24, 0, 4.1824e-7, 4.1824e11)]
    assert texts == ["418.2", "0.0", "4.182e-07", "4.182e+11"]
