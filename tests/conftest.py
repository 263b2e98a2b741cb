import pytest
from hypothesis import settings

import riskbook as rb

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sp500():
    return rb.data.load("sp500")["SP500"]


@pytest.fixture(scope="session")
def bank_and_market(sp500):
    return rb.data.load("stocks")[["BAC"]].join(sp500)
