"""The resolvent and the residual of fields, in the blocks that their mean leaves uncoupled."""
