"""What earlier releases stored, brought up to date in memory as it is opened. No file is changed.

Whatever a later release adds is filled in here, so that no other module asks how old a run is.
"""
