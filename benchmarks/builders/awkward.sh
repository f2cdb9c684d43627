#!/usr/bin/env bash
# Write one 20 s excerpt in the forms that real music libraries hold.
#   awkward.sh TRACK OUT
# Every file in OUT/ordinary/ is seconds 30-50 of TRACK and must give the clean file's result.
# OUT/unusable/ holds files that can give no match: each gets a reason, and none stops a job.
# OUT/ignored/ holds files that lie beside music and are not music: no error, no warning.
set -euo pipefail
track=$1 out=$2
mkdir -p "$out"/{ordinary,unusable,ignored}
clean=$out/ordinary/clean.wav
run() { ffmpeg -v error -nostdin -y "$@"; }
form() { local name=$1; shift; run -i "$clean" "$@" "$out/ordinary/$name"; }

run -ss 30 -t 20 -i "$track" -ar 44100 -ac 2 "$clean"
run -f lavfi -i color=red:s=600x600 -frames:v 1 "$out/ignored/cover.jpg"
form 24bit-96k.wav -ar 96000 -c:a pcm_s24le
form 8bit-11k.wav -ar 11025 -ac 1 -c:a pcm_u8
form float.wav -c:a pcm_f32le
form rf64.wav -rf64 always
form telephone.wav -ar 8000 -ac 1 -c:a pcm_mulaw
form surround.flac -ac 6
form quiet.flac -af volume=-40dB -sample_fmt s32
form out-of-phase.flac -af 'pan=stereo|c0=0.5*c0+0.5*c1|c1=-0.5*c0-0.5*c1'
form big-endian.aiff
form itunes.m4a -c:a aac
form lossless.m4a -c:a alac
form raw.aac
form old.wma
form voice.opus -b:a 32k
form vbr-without-header.mp3 -q:a 6 -write_xing 0
form LOUD.MP3
form 'Björk – 第1番 (live) [100%] #2.mp3'
form '=1+1, "quoted" <b>&.mp3' -metadata title='=2+2 <script>' -metadata artist='Motörhead & Söhne'
form really-aac.mp3 -c:a aac -f ipod
form cover-art.mp3 -i "$out/ignored/cover.jpg" -map 0 -map 1 -c:v copy -id3v2_version 3
form video.mp4 -f lavfi -i color=black:s=64x64:d=20 -map 1 -map 0 -shortest
form webm.webm -c:a libopus
head -c -30000 "$out/ordinary/LOUD.MP3" > "$out/ordinary/download-cut-short.mp3"
run -i "$clean" -f wav - > "$out/ordinary/piped-without-length.wav"

: > "$out/unusable/empty.mp3"
echo '<html><body>404 Not Found</body></html>' > "$out/unusable/error-page.mp3"
head -c 40000 "$out/ordinary/itunes.m4a" > "$out/unusable/no-moov-atom.m4a"
run -f lavfi -i anullsrc -t 20 "$out/unusable/silence.flac"
run -i "$clean" -t 0.05 "$out/unusable/too-short.wav"
run -f lavfi -i color=black:s=64x64:d=2 "$out/unusable/no-audio-stream.mp4"

printf '\0\5\26\7\0\2\0\0Mac OS X        ' > "$out/ignored/._clean.wav"
printf '#EXTM3U\nclean.wav\n' > "$out/ignored/album.m3u"
printf 'FILE "clean.wav" WAVE\n' > "$out/ignored/album.cue"
: > "$out/ignored/.DS_Store"
