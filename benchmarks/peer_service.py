"""What a user would write instead: statsmodels behind FastAPI, for a local level."""

import numpy as np
from fastapi import FastAPI
from pydantic import BaseModel
from statsmodels.tsa.api import UnobservedComponents

app = FastAPI()


class Request(BaseModel):
    series: list[float]
    horizon: int


@app.post("/v1/forecast")
async def forecast(request: Request):
    # On the event loop: threads would only contend for the interpreter, and slow the peer down.
    fit = UnobservedComponents(np.array(request.series), level="llevel").fit(disp=False)
    ahead = fit.get_forecast(request.horizon)
    return {
        "log_likelihood": fit.llf,
        "mean": ahead.predicted_mean.tolist(),
        "intervals": {level: ahead.conf_int(alpha=1 - level / 100).tolist() for level in (80, 95)},
    }
