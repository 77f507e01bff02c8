import pytest

from swingd.cli.common import settings_from
from swingd.cli.main import COMMANDS, _parser, main
from tests.support.shell import swingd_calls


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_that_the_command_accepts(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    calls = list(swingd_calls(capsys.readouterr().out.partition("\nexample:\n")[2]))
    assert command in [arguments[0] for arguments in calls]
    for arguments in calls:
        args = _parser(arguments[0]).parse_args(arguments)
        if hasattr(args, "overrides"):
            args.config = None  # the example's file is the reader's own
            settings_from(args)
