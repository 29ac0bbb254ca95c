"""A scripted Quick Share phone, written from Google's source and not from Nearwave's.

`sender` and `receiver`, and all that they import, need only the standard library and
`cryptography`. They work over anything with `sendall`, `recv`, `settimeout` and `close`, so the
radio lab runs them too. `phone` puts them on a host of the test network.
"""
