"""The neural solver of the package deep-fbsde-nn, at its authors' settings. Needs Python 3.12.

    pip install deep-fbsde-nn
    python neural.py hjb | allen_cahn

Prints one JSON line with V(x0, 0) and the seconds of training.
"""

import contextlib
import json
import sys
import time

import torch
from deep_fbsde_nn.equations import AllenCahnEquation, HJBEquation
from deep_fbsde_nn.solvers import SolverConfig, StepwiseSolver


def train(name: str) -> dict[str, float]:
    torch.manual_seed(0)
    equation = {"hjb": HJBEquation, "allen_cahn": AllenCahnEquation}[name](dimension=100)
    config = SolverConfig(batch_size=256, num_timesteps=20, learning_rate=5e-4, num_iterations=3000, use_mlmc=False)
    solver = StepwiseSolver(equation, config, device="cpu", hidden_dim=110)
    began = time.perf_counter()
    solver.train()
    return {"value": float(solver.predict().item()), "seconds": time.perf_counter() - began}


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        report = train(sys.argv[1])
    print(json.dumps(report))
