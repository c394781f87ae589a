import pytest

from trialbook.sdk import plain_text, safe_html


@pytest.mark.parametrize(
    ("label", "shown"),
    [
        ("<b>Weight</b> in kg/m<sup>2</sup>", "<b>Weight</b> in kg/m<sup>2</sup>"),
        ("<script>alert(1)</script>Safe", "Safe"),
        ('<p onclick="x()" style="color:red" id="entry">Text</p>', "<p>Text</p>"),
        ("<img src=x onerror=alert(1)><iframe src=x></iframe><form><input></form>", ""),
        ("ALT <ULN and age >18, or <none>", "ALT &lt;ULN and age &gt;18, or &lt;none&gt;"),
        ("<h1>Part A</h1>", "<p><b>Part A</b></p>"),
        ("<b>Never closed", "<b>Never closed</b>"),
    ],
)
def test_only_harmless_formatting_is_shown(label, shown):
    assert safe_html(label) == shown


def test_links_lose_their_script():
    assert "javascript" not in safe_html('<a href="javascript:alert(1)">x</a>')
    assert 'href="https://example.org"' in safe_html('<a href="https://example.org">x</a>')


def test_plain_text():
    assert plain_text("<div>One<br>two &amp; <b>three</b></div> <5") == "One two & three <5"
