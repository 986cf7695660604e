"""The job of sfdemultiple as stages that users hold. Start with `stages`, which has them on one page."""
