import numpy as np

import jaxnais as jn


def test_a_users_text_stays_text_in_every_form():
    rng = np.random.default_rng(0)
    X = {"<b>&a_1%": rng.normal(size=50), r"\input{x}": rng.normal(size=50)}
    fit = jn.fit(jn.Model(jn.Gaussian(), jn.Regression()), rng.normal(size=50), X=X)
    summary = fit.summary(0.9)
    assert "regression.<b>&a_1%" in str(summary) and "90% interval" in str(summary)
    assert "&lt;b&gt;&amp;a_1%" in fit._repr_html_() and "<b>" not in summary.to_html()
    assert r"\&a\_1\%" in summary.to_latex() and r"\input" not in summary.to_latex()
    frame = summary.to_frame()
    assert frame["estimate"].equals(fit.params) and frame["lower"].equals(fit.conf_int(0.9).lower)
