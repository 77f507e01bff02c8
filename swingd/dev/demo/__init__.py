"""`swingd demo`: a made-up shop's traffic through the real daemon, as a subscriber sees it."""
