"""The server's log in Chinese. Uvicorn has it only in English."""

from __future__ import annotations

import logging
import re

from cashflow.core.errors import cause_of


def in_chinese(record: logging.LogRecord) -> bool:
    """A filter. It keeps the address and whatever went wrong, and drops the rest."""
    if isinstance(record.msg, OSError):
        said = f"无法启动服务：{cause_of(record.msg).zh}。"
    elif address := re.match(r"Uvicorn running on (\S+)", record.getMessage()):
        said = f"事前头寸检查服务已启动：{address[1]} （按 Ctrl+C 停止）"
    else:
        return record.levelno > logging.INFO
    record.msg, record.args = said, ()
    record.__dict__.pop("color_message", None)
    return True
