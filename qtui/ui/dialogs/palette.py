"""The command palette."""

from textual.command import CommandList, CommandPalette


class Palette(CommandPalette):
    def _action_command_list(self, action: str) -> None:
        """Textual's paging fails in a list that is hidden, or has no room for its lines."""
        if "page" not in action or self.query_one(CommandList).scrollable_content_region.area:
            super()._action_command_list(action)
