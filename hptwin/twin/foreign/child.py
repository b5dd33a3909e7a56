"""The child process that runs a user's FMU. Requests and answers are pickles on its stdin and stdout."""

import os
import pickle
import sys
from typing import Any

import numpy as np
from fmpy import extract, read_model_description, simulate_fmu


class Runner:
    def __init__(self, path: str, folder: str, fmi_type: str) -> None:
        self.folder, self.fmi_type = extract(path, folder), fmi_type
        self.description = read_model_description(self.folder, validate=False)

    def simulate(
        self, starts: dict[str, Any], inputs: np.ndarray, outputs: list[str], step: float
    ) -> np.ndarray:
        """The outputs at the inputs' times.

        Each simulation has a new instance. In many exported FMUs fmi2Reset fails, crashes, or keeps some of
        the old state in silence, and the last cannot be told from a sound reset.
        """
        result = simulate_fmu(
            self.folder,
            validate=False,
            start_time=0.0,
            stop_time=float(inputs["time"][-1]),
            output_interval=step,
            record_events=False,
            fmi_type=self.fmi_type,
            start_values=starts,
            input=inputs,
            output=outputs,
            model_description=self.description,
        )
        if result["time"][-1] < inputs["time"][-1] - step:
            raise RuntimeError(f"it ended the simulation itself after {result['time'][-1]:g} s")
        return np.array([np.interp(inputs["time"], result["time"], result[name]) for name in outputs])


def main() -> None:
    # FMUs print freely, so the answers get a stream of their own and all printing goes to stderr.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    runner = Runner(*sys.argv[1:])
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        request = pickle.load(sys.stdin.buffer)
        try:
            answer: np.ndarray | str = runner.simulate(*request)
        except Exception as error:  # FMPy raises plain Exception
            answer = str(error) or type(error).__name__
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    main()
