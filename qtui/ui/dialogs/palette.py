"""The command palette."""

from textual.command import CommandList, CommandPalette


class Palette(CommandPalette):
    def _action_command_list(self, action: str) -> None:
        """Page only if the list is shown with room for its lines. Otherwise Textual fails."""
        if "page" not in action or self.query_one(CommandList).scrollable_content_region.area:
            super()._action_command_list(action)
