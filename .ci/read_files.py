"""Opens the files in the working directory as a user's Python would, and checks them against each other."""

import numpy as np
import pandas as pd
from safetensors.numpy import load_file

solution = load_file("solution.safetensors")
paths = np.load("paths.npy")
table = pd.read_csv("paths.csv")

assert paths.shape == (3, 5, 6)
assert list(table.columns) == ["path", "t", "x0", "x1", "y", "z0", "z1"]
assert np.allclose(table.drop(columns="path").to_numpy().reshape(paths.shape), paths, rtol=1e-12, atol=1e-15)
assert np.array_equal(paths[0, 0], np.r_[0, solution["problem.start"], solution["value"], solution["z"]])
