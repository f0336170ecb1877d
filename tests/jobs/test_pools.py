from contextlib import closing
from dataclasses import dataclass

from qtui.jobs.pools import open_pool
from tests.driving import wait_for


@dataclass
class Divide:
    numerator: int
    key: str = "divide"

    def __call__(self, denominator):
        return {"quotient": self.numerator / denominator}


def test_a_pool_runs_any_function_and_a_task_that_raises_takes_no_other():
    outcomes = {}
    with closing(open_pool(1, None, "math")) as pool:
        for denominator in range(3):
            pool.submit((denominator,), Divide(6), denominator)
        wait_for(lambda: outcomes.update(pool.finished(0.1)) or len(outcomes) == 3)
    assert outcomes == {
        (0,): {"error": "ZeroDivisionError: division by zero"},
        (1,): {"quotient": 6},
        (2,): {"quotient": 3},
    }
