//! Requests to a key server.

use cenc_pack::reports::KeyRequest;

use super::server::*;
use super::*;
use crate::site::attributes;

fn request(inputs: &[&[u8]], change: impl FnOnce(&mut KeyRequestOptions)) -> Result<KeyRequest> {
    let mut options = KeyRequestOptions::default();
    change(&mut options);

    key_request(
        inputs.iter().map(|bytes| Input::bytes(bytes)).collect(),
        &options,
    )
}

#[test]
fn only_the_keys_that_the_inputs_need_are_asked_for() {
    // Its sample entry says 320x180, and its largest frames are 1280x720.
    let layers = data("streams/spatial-layers.mp4");
    let subtitles = b"WEBVTT\n\n00:00.000 --> 00:01.000\na\n";

    for (inputs, sharing, expected) in [
        (&[][..], KeySharing::Size, "SD HD UHD AUDIO"),
        (&[&sample()[..], subtitles], KeySharing::Size, "SD AUDIO"),
        (&[&layers], KeySharing::Size, "HD"),
        (&[&layers], KeySharing::Kind, "VIDEO"),
        (&[&layers, &sample()], KeySharing::Kind, "VIDEO AUDIO"),
        (&[&sample()], KeySharing::One, "ALL"),
    ] {
        let document = request(inputs, |options| options.keys = sharing)
            .unwrap()
            .document;
        assert_eq!(
            attributes(&document, "ContentKeyUsageRule", "intendedTrackType").join(" "),
            expected
        );
    }
}

#[test]
fn the_size_classes_meet_without_a_gap() {
    let document = request(&[], |options| options.keys = KeySharing::Size)
        .unwrap()
        .document;

    // 768 x 576 and 1920 x 1080.
    for filter in [
        r#"maxPixels="442368""#,
        r#"minPixels="442369" maxPixels="2073600""#,
        r#"minPixels="2073601""#,
    ] {
        assert_has(&document, &format!("<cpix:VideoFilter {filter}/>"));
    }
}

#[test]
fn kids_are_fresh_and_fairplay_brings_cbcs_with_an_iv() {
    let ask = || {
        request(&[], |options| {
            options.systems = ["FairPlay", "playready", PLAYREADY]
                .map(String::from)
                .into();
            options.content_id = Some("a<&\"".into());
        })
    };
    let [first, second] = [ask().unwrap(), ask().unwrap()];

    assert!(
        first
            .keys
            .iter()
            .all(|key| !second.document.contains(&key.kid.to_string()))
    );
    assert_eq!(attributes(&first.document, "CPIX", "contentId"), ["a<&\""]);
    assert_eq!(
        attributes(&first.document, "DRMSystem", "systemId"),
        [FAIRPLAY, PLAYREADY, FAIRPLAY, PLAYREADY]
    );
    assert_eq!(
        attributes(&first.document, "ContentKey", "commonEncryptionScheme"),
        ["cbcs"; 2]
    );
    assert_eq!(
        STANDARD
            .decode(&attributes(&first.document, "ContentKey", "explicitIV")[0])
            .unwrap()
            .len(),
        16
    );
}

#[test]
fn the_answer_rotates_through_the_keys_that_were_asked_for() {
    let request = request(&[&sample()], |options| options.periods = Some(2)).unwrap();
    let answer = answer(&request.document, &[]);
    let site = packaged(&answer, |options| {
        options.encrypt.rotate = Some(seconds(2.0))
    })
    .unwrap();

    for (rendition, tracks) in site.report.renditions.iter().zip(["VIDEO", "AUDIO"]) {
        let asked = request.keys.iter().filter(|key| key.tracks == tracks);
        assert_eq!(
            rendition.track.kids,
            asked.map(|key| key.kid).collect::<Vec<_>>()
        );
    }
    assert_eq!(site.warning_codes(), [""; 0]);
}

#[test]
fn what_cannot_be_asked_for_is_refused() {
    let refusal =
        |change: fn(&mut KeyRequestOptions)| request(&[], change).unwrap_err().to_string();

    assert_has(
        refusal(|options| options.systems = vec!["wide".into()]),
        "the system must be",
    );
    assert_has(
        refusal(|options| options.periods = Some(0)),
        "from 1 to 1000",
    );
    assert_has(
        refusal(|options| {
            options.systems = vec!["fairplay".into()];
            options.scheme = Some(Scheme::Cenc);
        }),
        "only cbcs",
    );
    assert_eq!(
        Certificate::read(&CLIENTS[0].pkcs8()[..])
            .unwrap_err()
            .code(),
        "bad-certificate"
    );
}
