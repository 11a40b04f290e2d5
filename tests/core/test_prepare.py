import pytest

import fastdyn as fd
from fastdyn.core.solve import Method, Problem


class Echo(Problem):
    def _methods(self):
        return {"plain": Method(print, ("depth",))}

    def _automatic(self):
        return "plain"

    def _prepare(self, settings):
        return settings


def test_each_solve_gets_a_loop_of_its_own():
    settings = fd.prepare(Echo(), tol=1e-4, max_iter=7, depth=2)
    assert (settings.method, settings.options) == ("auto", {"depth": 2})
    settings.loop().run([{"step": 1}])
    loop = settings.loop()
    assert (loop.tol, loop.max_iter, loop.iterations, loop.history) == (1e-4, 7, 0, {})


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (fd.LotSizing([1, 2]), {}, "not LotSizing. Use fd.solve"),
        ([1, 2], {}, "not list. Build one"),
        (Echo(), {"method": "other"}, "no method 'other'"),
        (Echo(), {"width": 1}, "no option 'width'"),
        (Echo(), {"max_iter": 0}, "max_iter"),
    ],
)
def test_refusals(problem, options, words):
    with pytest.raises(fd.InputError, match=words):
        fd.prepare(problem, **options)
