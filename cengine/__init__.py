"""The binding to the C engine. Private: Python programs use `fpopstream`, C programs `fpop.h`."""
