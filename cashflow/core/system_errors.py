"""Why a file could not be used. The system and the libraries say it only in English."""

from __future__ import annotations

import errno

from cashflow.core.text import Text

_CAUSES = {
    errno.ENOENT: "文件或文件夹不存在",
    errno.EACCES: "没有权限，或正被其他程序占用",
    errno.EPERM: "没有权限",
    errno.ENOSPC: "磁盘空间不足",
    errno.EDQUOT: "超出磁盘配额",
    errno.EROFS: "磁盘为只读",
    errno.EISDIR: "是文件夹，不是文件",
    errno.ENOTDIR: "路径中有一级不是文件夹",
    errno.EEXIST: "已有同名文件",
    errno.ENOTEMPTY: "文件夹非空",
    errno.ENAMETOOLONG: "文件名过长",
    errno.ELOOP: "符号链接循环",
    errno.EFBIG: "文件过大",
    errno.EBUSY: "正被其他程序占用",
    errno.EMFILE: "打开的文件过多",
    errno.ENOMEM: "内存不足",
    errno.EIO: "磁盘读写出错",
    errno.ESTALE: "网络驱动器已断开",
    errno.ETIMEDOUT: "等待超时",
    errno.EADDRINUSE: "端口已被占用",
    errno.EADDRNOTAVAIL: "不是本机的地址",
}
_SQLITE = {"SQLITE_FULL": errno.ENOSPC, "SQLITE_READONLY": errno.EACCES, "SQLITE_CANTOPEN": errno.EACCES}
_SQLITE |= {"SQLITE_IOERR": errno.EIO}


def cause_of(error: BaseException) -> Text:
    """Any error but the system's own is taken to come from a file's content."""
    said = str(error)
    if not isinstance(error, OSError):
        name = getattr(error, "sqlite_errorname", "")
        number = next((number for start, number in _SQLITE.items() if name.startswith(start)), None)
        return Text(said, _CAUSES[number] if number else "内容已损坏")
    # Polars gives only a text, which ends in "(os error 28)".
    quoted = said.partition("(os error ")[2].partition(")")[0]
    number = error.errno or (int(quoted) if quoted.isdigit() else None)
    unlisted = f"系统错误 {number}" if number else "读写出错"
    return Text(error.strerror or said, _CAUSES.get(number or 0, unlisted))
