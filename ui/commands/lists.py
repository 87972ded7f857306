"""`beatstream devices` and `beatstream methods`."""


def devices() -> None:
    """List serial ports and Bluetooth LE sensors, each with the SOURCE that reads it."""
    from ..devices import print_devices

    print_devices()


def methods() -> None:
    """List each signal's methods and their parameters."""
    from ..reports import print_methods

    print_methods()
