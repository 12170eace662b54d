"""Points the manual's links to examples at their gallery pages.

A page links to ``../examples/course/plot_3_tuning.py`` or to the folder ``../examples/course``, so
that the link also works unbuilt. A link to something that is not there fails a strict build.
"""

import re

LINK = re.compile(r"(?<=\]\()\.\./examples\b([\w/]*?)/?(\.py)?(?=\))")


def to_gallery(text):
    return LINK.sub(lambda link: f"auto_examples{link[1]}{'' if link[2] else '/index'}.rst", text)


def rewrite(app, docname, source):
    source[0] = to_gallery(source[0])


def setup(app):
    app.connect("source-read", rewrite)
    return {"parallel_read_safe": True}
