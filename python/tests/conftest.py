import pytest


@pytest.fixture
def study():
    return {
        "model": {"equations": "x'' = -w^2*x"},
        "parameters": {"w": {"from": 1, "to": 2, "count": 5}},
        "initial": {"x": 1, "x'": 0},
        "solve": {"method": "tirk3", "frequency": "w", "end": 10, "steps": 100},
    }
