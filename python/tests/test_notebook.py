import base64

import inphase
import pytest
from jupyter_client.manager import start_new_kernel


def test_a_notebook_shows_a_bar_the_summary_and_plots(study, tmp_path):
    study["output"] = {"measure": {"a<b>": "max(x)"}}
    manager, client = start_new_kernel(cwd=tmp_path)

    def shown(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=100)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [message["content"]["data"] for message in messages if "data" in message["content"]]

    try:
        bar, *_, cleared = shown(f"import inphase; result = inphase.run({study}, progress=True)")
        assert '<progress value="0" max="5">' in bar["text/html"] and not cleared["text/html"]
        [summary] = shown("result")
        assert "members: 5 (5 ok)" in summary["text/html"] and "a&lt;b&gt;" in summary["text/html"]
        for cell in ["result.plot()", "inphase.plot_methods(['rk4'])"]:
            [picture] = shown(cell)
            assert base64.b64decode(picture["image/png"]).startswith(b"\x89PNG")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_bar_is_drawn_only_where_it_is_wanted(study, capsys):
    inphase.run(study)
    assert capsys.readouterr().err == ""
    inphase.run(study, progress=True)
    assert "0/5 members" in capsys.readouterr().err


def test_a_function_hears_of_progress_and_can_end_the_run(study, tmp_path):
    heard = []
    inphase.write(study, tmp_path / "a.csv", progress=lambda *counts: heard.append(counts))
    assert heard == sorted(heard) and (heard[0], heard[-1]) == ((0, 5), (5, 5))
    with pytest.raises(ZeroDivisionError):
        inphase.run(study, progress=lambda done, total: total / done)
