"""The Bermudan call on the best of five assets, by QuantLib's least-squares Monte Carlo.

    python american.py SEED      prints JSON: the value and the seconds
"""

import json
import sys
import time

import QuantLib as ql

ASSETS = 5
DATES = 9
TODAY = ql.Date(1, 1, 2025)
DAYS = ql.Actual365Fixed()


def asset() -> ql.BlackScholesMertonProcess:
    dividend, rate = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, DAYS)) for level in (0.1, 0.05))
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAYS))
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100.0)), dividend, rate, volatility)


def main(seed: int) -> None:
    ql.Settings.instance().evaluationDate = TODAY
    independent = [[float(i == j) for j in range(ASSETS)] for i in range(ASSETS)]
    assets = ql.StochasticProcessArray([asset() for _ in range(ASSETS)], independent)
    # The engine lets the holder stop at the end of each of its steps, which makes the nine dates.
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100.0))
    option = ql.BasketOption(payoff, ql.AmericanExercise(TODAY, TODAY + 3 * 365))
    engine = ql.MCAmericanBasketEngine(
        assets,
        "pseudorandom",
        timeSteps=DATES,
        polynomOrder=2,
        nCalibrationSamples=10_000,
        requiredSamples=50_000,
        # QuantLib takes a seed of zero from the clock.
        seed=seed + 1,
    )
    option.setPricingEngine(engine)
    began = time.perf_counter()
    value = option.NPV()
    print(json.dumps({"value": value, "seconds": time.perf_counter() - began}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
