"""Telling music from what lies beside it: by name where that settles it, else by the first bytes."""

import re

AUDIO_SUFFIXES = frozenset(
    """3g2 3gp aa3 aac ac3 adts aea afc aif aifc aiff alac amr ape asf au avi awb bwf caf dff dsf dts dtshd eac3 ec3 f4a
    f4v flac flv g722 gsm isma ismv latm loas m2a m2t m2ts m4a m4b m4p m4r m4v mka mkv mlp mov mp1 mp2 mp3 mp4 mpa mpc
    mpeg mpg mpga mxf nsv oga ogg ogm ogv ogx oma opus osq qoa ra rf64 rm rmvb shn snd sph spx tak thd tta vob voc vqf
    w64 wav wave webm weba wma wmv wtv wv xwma""".split()  # noqa: SIM905
)
# Artwork, playlists, rip logs, documents, data, analysis files of DJ software, and unfinished downloads.
OTHER_SUFFIXES = frozenset(
    """7z accurip als asd asx avif bmp cdg crc crdownload css csv cue dat db doc docx download exe ffp gif gz heic htm
    html ico ini itc itl jpeg jpg js json jsonl kar lnk log lrc m3u m3u8 md md5 mid midi nfo nml npy npz par2 parquet
    part partial pdf pkf pls png psd py rar reapeaks rtf sfk sfv sh sha1 sha256 sqlite srt svg tar tif tiff tmp toc toml
    torrent tsv txt url vtt webp wpl wvc xls xlsx xml xmp xspf yaml yml zip""".split()  # noqa: SIM905
)
SYSTEM_FOLDERS = r"@eaDir|__MACOSX|\$RECYCLE\.BIN|#recycle|#snapshot|System Volume Information|lost\+found"
# A dot and a letter hide a name; ".38 Special" and "...And Justice for All" are music.
# Python and Spark both read this pattern.
HIDDEN = rf"(?:^|/)(?:\.[A-Za-z_][^/]*|(?:{SYSTEM_FOLDERS})(?=/|$))"
SMALLEST_BYTES = 1024  # a smaller file of unknown type is not worth a request
SIGNATURE_BYTES = 640  # four packets of a transport stream
SIGNATURES = re.compile(
    rb"ID3|fLaC|OggS|(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|FRM8|DSD |caff|\.snd|MAC |wvpk|TTA1|tBaK"
    rb"|MPCK|MP\+|#!AMR|FLV\x01|\.RMF|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|\x0b\x77|\x7f\xfe\x80\x01"
    rb"|RIFF....(AVI |XWMA)|FORM....(8SVX|16SV|MAUD)|\x00\x00\x01\xba|NIST_1A|Creative Voice|\.SoX|nut/multimedia|ajkg"
    rb"|\x64\xa3[\x01-\x04]\x00|\x06\x0e\x2b\x34|\x72\xf8\x1f\x4e|....(moov|mdat|wide|\xf8\x72\x6f[\xba\xbb])"
    rb"|(G.{187}){3}G|(....G.{187}){3}....G"  # MPEG transport streams, whose .ts and .mts are also TypeScript's
    rb"|....ftyp(?!hei|avi|mif|crx)"  # MP4, but not the picture formats built on it
    rb"|\xff[\xe2\xe3\xf0-\xf5\xf8-\xfd]",  # a bare MPEG or AAC frame
    re.DOTALL,
)
_hidden = re.compile(HIDDEN)


def is_hidden(relative_path: str) -> bool:
    return _hidden.search(relative_path) is not None


def hidden_part(relative_path: str) -> str | None:
    """The path up to the end of its first hidden name."""
    hidden = _hidden.search(relative_path)
    return relative_path[: hidden.end()] if hidden else None


def is_system_name(name: str) -> bool:
    """Whether a hidden name is known to hold no music of its own. macOS keeps a file's attributes in `._NAME`."""
    return name.startswith("._") or name == ".DS_Store" or re.fullmatch(SYSTEM_FOLDERS, name) is not None


def named_as_music(path: str) -> bool | None:
    """None where the name does not tell."""
    _, dot, suffix = path.rpartition(".")
    if dot and suffix.lower() in AUDIO_SUFFIXES:
        return True
    return False if dot and suffix.lower() in OTHER_SUFFIXES else None


def begins_as_music(head: bytes) -> bool:
    return SIGNATURES.match(head) is not None
