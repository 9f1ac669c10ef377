"""What an assignment notebook imports to check a student's answers.

These functions hold no answers. A formula is compared with a `fingerprint`, from which the
formula cannot be read, and a number is compared only in the hidden tests.
"""

from epibook.classroom.checks import check_formula, check_number, fingerprint

__all__ = ["check_formula", "check_number", "fingerprint"]
