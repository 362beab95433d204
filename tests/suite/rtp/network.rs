//! Receiving on loopback, as an SDP file describes it.

use std::io::{self, Write};
use std::net::{SocketAddr, UdpSocket};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use super::*;

const VP9: &str = "m=video {5004} RTP/AVPF 98\na=rtpmap:98 VP9/90000\na=rtcp-mux\n";
const OPUS: &str = "m=audio {5006} RTP/AVP 111\na=rtpmap:111 opus/48000/2\na=rtcp:{5007}\n";

/// A job that listens, and the sockets that send to it.
pub struct Link {
    /// The free ports that stand for 5004 and those after it.
    ports: [u16; 4],
    /// Those that stand for the even ports from 40,000.
    pub sockets: [UdpSocket; 3],
    is_listening: AtomicBool,
    is_over: AtomicBool,
    warnings: Mutex<String>,
}

impl Monitor for Link {
    fn listening(&self, _: SocketAddr) {
        self.is_listening.store(true, SeqCst);
    }

    fn stop_listening(&self) -> bool {
        self.is_over.load(SeqCst)
    }

    fn warning(&self, message: &str) {
        self.warnings.lock().unwrap().push_str(message);
    }
}

/// Ends the job even if the sender fails.
struct Ending<'a>(&'a Link);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

fn socket() -> UdpSocket {
    UdpSocket::bind("127.0.0.1:0").unwrap()
}

/// The limit is only there to end a test that has failed.
#[track_caller]
pub fn wait_until(mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();

    while !is_so() {
        assert!(
            start.elapsed() < Duration::from_secs(30),
            "it never came to that"
        );
        thread::sleep(Duration::from_millis(2));
    }
}

impl Link {
    pub fn new() -> Self {
        let sockets = [(); 3].map(|()| socket());

        Self {
            ports: [(); 4]
                .map(|()| socket())
                .map(|own| own.local_addr().unwrap().port()),
            sockets,
            is_listening: AtomicBool::new(false),
            is_over: AtomicBool::new(false),
            warnings: Mutex::default(),
        }
    }

    /// Runs `job` on an SDP with these media sections, while `sender` sends.
    fn run<T>(
        &self,
        media: &str,
        job: impl FnOnce(Input<'_>) -> T,
        sender: impl FnOnce() + Send,
    ) -> T {
        let mut sdp = format!("v=0\nc=IN IP4 127.0.0.1\n{media}");
        for (name, port) in (5004..).zip(self.ports) {
            sdp = sdp.replace(&format!("{{{name}}}"), &port.to_string());
        }

        thread::scope(|scope| {
            scope.spawn(|| {
                let _ending = Ending(self);
                wait_until(|| self.is_listening.load(SeqCst));
                sender();
            });
            job(Input::bytes(sdp.as_bytes()).listen(None).monitor(self))
        })
    }

    /// `lines` follow the section of the video.
    pub fn record(
        &self,
        lines: &str,
        sends_feedback: bool,
        sender: impl FnOnce() + Send,
    ) -> (Vec<Vec<Sample>>, Report) {
        let job = |input: Input<'_>| {
            record(if sends_feedback {
                input.feedback()
            } else {
                input
            })
        };

        self.run(&format!("{VP9}{lines}"), job, sender)
    }

    /// Keeps the distances between their times of arrival.
    pub fn send(&self, packets: &[Sent]) {
        let packets = by_arrival(packets);
        let mut now = packets[0].at;

        for packet in packets {
            thread::sleep(Duration::from_micros(packet.at - now));
            now = packet.at;

            let port = self.ports[usize::from(packet.ports.1 - 5004)];
            let socket = &self.sockets[usize::from(packet.ports.0 - 40_000) / 2];
            socket
                .send_to(&packet.bytes(), ("127.0.0.1", port))
                .unwrap();
        }
    }

    fn wait_for_warning(&self, part: &str) {
        wait_until(|| self.warnings.lock().unwrap().contains(part));
    }
}

#[test]
fn each_late_packet_is_waited_for_by_its_own_clock() {
    let mut packets = PLAIN.send(0..60);
    for packet in packets.iter_mut().step_by(3) {
        packet.at += 100 * MS;
    }

    let link = Link::new();
    let (tracks, report) = link.record("", false, || link.send(&packets));
    assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..60));
    assert_eq!(report.warnings, [""; 0]);
}

#[test]
fn a_restart_with_a_new_ssrc_and_an_unlisted_payload_type_goes_on_and_is_told_at_once() {
    let second = changed(PLAIN.send(20..40), |own| {
        restarts::kinds()[6].1(own);
        own.payload_type = 100;
    });

    let link = Link::new();
    let (tracks, report) = link.record("", false, || {
        link.send(&PLAIN.send(0..20));
        thread::sleep(Duration::from_millis(300));
        link.send(&second);
        link.wait_for_warning("its sender has restarted");
    });

    assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..40));
    assert!(tracks[0][19].duration >= 90 * 250);
    assert_eq!(codes(&report), ["sender-restarted"]);
}

#[test]
fn a_second_sender_is_named_at_once_and_not_recorded() {
    let rival = changed(PLAIN.send(0..60), |own| {
        (own.ssrc, own.at) = (0xabc, own.at + 200 * MS)
    });

    let link = Link::new();
    let (tracks, _) = link.record("", false, || {
        link.send(&[PLAIN.send(0..60), rival].concat());
        link.wait_for_warning("0x00000abc from 127.0.0.1");
    });
    assert_eq!(pictures_in(&tracks[0]), Vec::from_iter(0..60));
}

#[test]
fn the_sdp_gives_red_rtx_and_audio_whose_reports_come_to_their_own_port() {
    let mut video = repair::in_red(&PLAIN.send(0..30), 0);
    video[9] = video[9].rtx(1, 50 * MS);
    let audio = changed(opus(0..50), |own| own.at += 200 * MS);
    let reports = vec![
        audio::report_with(&video, 27, 900 * MS),
        Sent {
            ports: (40_004, 5007),
            ..audio::report_with(&audio, 45, 900 * MS)
        },
    ];

    let link = Link::new();
    let lines = format!("a=rtpmap:63 red/90000\na=rtpmap:99 rtx/90000\na=fmtp:99 apt=63\n{OPUS}");
    let (tracks, report) = link.record(&lines, false, || {
        link.send(&[video, audio, reports].concat())
    });

    assert_eq!(
        (tracks[0].len(), tracks[1].len(), audio::lag(&tracks, 0)),
        (30, 50, 0.0)
    );
    assert_eq!(report.warnings, [""; 0]);
    assert_eq!(report.rtp.unwrap().repaired_packets, 1);
}

#[test]
fn sections_that_are_off_are_skipped_and_those_not_read_are_named() {
    let off = "m=video 0 RTP/AVP 96\na=rtpmap:96 VP9/90000\n";
    let media = format!("{off}m=audio {{5005}} RTP/AVP 0\n{VP9}{OPUS}");

    let link = Link::new();
    let (tracks, report) = link.run(&media, record, || link.send(&PLAIN.send(0..4)));

    assert_eq!(tracks[0].len(), 4);
    assert_has(&report.warnings[0], "is not recorded: PCMU is not read");
    assert_has(&report.warnings[1], "track 2: no Opus arrived");
}

#[test]
fn a_payload_type_that_the_sdp_does_not_list_is_named() {
    let link = Link::new();
    let job = |input: Input<'_>| try_encrypt(input, &keys(), &EncryptOptions::default()).map(drop);
    let packets = changed(PLAIN.send(0..4), |own| own.payload_type = 97);

    let error = link.run(VP9, job, || link.send(&packets)).unwrap_err();
    assert_has(error.message(), "payload type 97");
}

#[test]
fn sound_without_pictures_names_the_port_of_the_video() {
    let link = Link::new();
    let job = |input: Input<'_>| try_encrypt(input, &keys(), &EncryptOptions::default()).map(drop);

    let error = link.run(&format!("{VP9}{OPUS}"), job, || link.send(&opus(0..10)));
    assert_has(
        error.unwrap_err().message(),
        &format!("at 127.0.0.1:{}", link.ports[0]),
    );
}

/// An output that takes nothing until the sender has finished.
struct Stuck<'a>(&'a AtomicBool);

impl Write for Stuck<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        wait_until(|| self.0.load(SeqCst));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn an_output_that_is_stuck_loses_no_packet() {
    // 40 MB, which is more than the buffer that is asked of the system.
    let packets = changed(PLAIN.send(0..1000), |own| {
        own.at /= 10;
        own.payload.resize(20_000, 0);
    });

    let link = Link::new();
    let job = |input: Input<'_>| {
        let output = Output::writer(Stuck(&link.is_over));
        encrypt(input, output, &keys(), &EncryptOptions::default()).unwrap()
    };
    let stream = link.run(VP9, job, || link.send(&packets)).rtp.unwrap();

    assert_eq!((stream.pictures, stream.lost_packets), (1000, 0));
}

#[test]
fn an_sdp_feeds_a_live_package_in_which_silence_fills_a_mute() {
    let folder = tempfile::tempdir().unwrap();
    let job = |input: Input<'_>| {
        let options = PackageOptions::default();
        package_live(
            vec![input],
            folder.path(),
            &keys(),
            &options,
            &LiveOptions::default(),
        )
        .unwrap()
    };

    let link = Link::new();
    let packets = [PLAIN.send(0..90), opus(0..30), opus(120..150)].concat();
    let report = link.run(&format!("{VP9}{OPUS}"), job, || link.send(&packets));

    let samples: Vec<_> = report
        .renditions
        .iter()
        .map(|own| (&own.name[..], own.track.samples))
        .collect();
    assert_eq!(samples, [("video-1", 90), ("audio-1", 150)]);

    let counts: Vec<_> = report
        .rtp
        .iter()
        .map(|own| (own.pictures, own.silence))
        .collect();
    assert_eq!(counts, [(90, 0.0), (0, 1.8)]);
}
