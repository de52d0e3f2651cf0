"""The examples in ``help()`` run as they are printed."""

import doctest

import pytest

import fdcf_fast as fd

PUBLIC = {name: getattr(fd, name) for name in fd.__all__} | {"Network.with_beams": fd.Network.with_beams}
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if callable(value) and ">>>" in (value.__doc__ or "")]


def test_the_main_calls_have_an_example():
    assert {"drop", "Network", "evaluate", "maximize_wsee", "from_sinr", "sweep", "form_beams"} <= set(WITH_EXAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_prints_what_it_shows(name):
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"fd": fd}, name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0
