from heliant.cli import script

script()
