"""The command line: arguments in, text out. Private.

Functions import the numerical parts as they need them, so that --help answers at once.
"""
