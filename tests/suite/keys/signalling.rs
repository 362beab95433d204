//! What a key file has for the manifests.

use super::*;

const PLAYLIST: &str = "video-1/playlist.m3u8";
const KID_0: &str = "00000000000000000000000000000000";

/// A document whose key 0 is for every track, and has a system with these children.
fn with_system(system: &str, children: &str) -> String {
    cpix(&format!(
        "<DRMSystemList><DRMSystem kid='{KID_0}' systemId='{system}'>{children}</DRMSystem>\
         </DRMSystemList><Rules><Rule0></Rule></Rules>"
    ))
}

/// `start` is the name, and any attributes.
fn encoded(start: &str, text: &str) -> String {
    let name = start.split(' ').next().unwrap();

    format!("<{start}>{}</{name}>", STANDARD.encode(text))
}

fn cbcs(options: &mut PackageOptions) {
    options.encrypt.scheme = Some(Scheme::Cbcs);
}

/// The namespace, name and text of each child of a system's first `ContentProtection`.
fn children_in_mpd(site: &Site, system: &str) -> Vec<String> {
    let text = site.text("manifest.mpd");
    let document = roxmltree::Document::parse(&text).unwrap();
    let scheme = format!("urn:uuid:{system}");

    let element = document
        .descendants()
        .find(|own| own.attribute("schemeIdUri") == Some(&scheme));
    let describe = |own: roxmltree::Node| {
        let name = own.tag_name();
        format!(
            "{} {} {}",
            name.namespace().unwrap(),
            name.name(),
            own.text().unwrap_or("").trim()
        )
    };
    element
        .unwrap()
        .descendants()
        .skip(1)
        .filter(|own| own.is_element())
        .map(describe)
        .collect()
}

fn uris(site: &Site, playlist: &str, tag: &str) -> Vec<String> {
    let uri = |line: &String| line.split('"').nth(1).unwrap().chars().take(24).collect();

    site.tags(playlist, tag).iter().map(uri).collect()
}

#[test]
fn a_vendors_fairplay_key_reaches_both_kinds_of_playlist() {
    let site = packaged(&case("fairplay.xml"), |_| ()).unwrap();
    let attributes = "METHOD=SAMPLE-AES,URI=\"skd://asset-1\",KEYID=0x00112233445566778899AABBCCDDEEFF,\
        IV=0x000102030405060708090A0B0C0D0E0F,KEYFORMAT=\"com.apple.streamingkeydelivery\",KEYFORMATVERSIONS=\"1\"";

    assert_has(site.text(PLAYLIST), &format!("#EXT-X-KEY:{attributes}\n"));
    assert_has(
        site.text("master.m3u8"),
        &format!("#EXT-X-SESSION-KEY:{attributes}\n"),
    );
    assert!(!site.text("manifest.mpd").contains(FAIRPLAY));
    assert!(!site.report.hls_lacks_key_source);
    assert_eq!(site.warning_codes(), [""; 0]);
}

#[test]
fn a_master_playlist_gets_its_own_key_under_either_name() {
    let line = |uri: &str| {
        format!(
            "#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"{uri}\",KEYFORMAT=\"com.apple.streamingkeydelivery\""
        )
    };

    for name in ["master", "multiVariant"] {
        let children = encoded("HLSSignalingData", &line("skd://a"))
            + &encoded(
                &format!("HLSSignalingData playlist='{name}'"),
                &line("skd://b"),
            );
        let site = packaged(&with_system(FAIRPLAY, &children), cbcs).unwrap();

        assert_eq!(uris(&site, PLAYLIST, "#EXT-X-KEY")[0], "skd://a");
        assert_eq!(
            uris(&site, "master.m3u8", "#EXT-X-SESSION-KEY")[0],
            "skd://b"
        );
    }
}

#[test]
fn speke_v1_gives_the_uri_and_its_format_apart() {
    let children = [
        ("URIExtXKey", "skd://v1"),
        ("KeyFormat", "com.example"),
        ("KeyFormatVersions", "1/2"),
    ];
    let children = children.map(|(name, text)| encoded(name, text)).concat();

    let playlist = packaged(&with_system(FAIRPLAY, &children), cbcs)
        .unwrap()
        .text(PLAYLIST);
    assert_has(&playlist, "URI=\"skd://v1\"");
    assert_has(
        &playlist,
        "KEYFORMAT=\"com.example\",KEYFORMATVERSIONS=\"1/2\"",
    );
}

#[test]
fn the_iv_of_a_tag_becomes_that_of_a_key_without_one() {
    let tag = format!(
        "#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://a\",IV=0x{}",
        "AB".repeat(16)
    );
    let document =
        with_system(FAIRPLAY, &encoded("HLSSignalingData", &tag)).replace("explicitIV", "id");

    let init = packaged(&document, cbcs).unwrap().bytes("video-1/init.mp4");
    let protection = inspected(&init).tracks[0].entries[0]
        .protection
        .clone()
        .unwrap();
    assert_eq!(protection.constant_iv.unwrap().as_bytes(), [0xab; 16]);
}

#[test]
fn a_vendors_box_and_licence_url_reach_the_mpd_and_the_box_the_init_segment() {
    let site = packaged(&case("content-protection-data.xml"), |_| ()).unwrap();

    let [pssh, url] = &children_in_mpd(&site, WIDEVINE)[..] else {
        panic!()
    };
    assert_has(pssh, "urn:mpeg:cenc:2013 pssh AAAAQ3Bzc2g");
    assert_eq!(url, "https://dashif.org/CPS Laurl https://lic.example/wv");
    assert_eq!(
        inspected(&site.bytes("video-1/init.mp4")).pssh[0]
            .provider
            .as_deref(),
        Some("vendor")
    );
}

#[test]
fn a_vendors_other_elements_keep_their_meaning() {
    let fragment = "<ContentProtection><v:a xmlns:v='urn:v' n='&quot;'><v:b>&lt;/MPD></v:b></v:a>\
                    <mspr:IsEncrypted>1</mspr:IsEncrypted><BaseURL>x</BaseURL></ContentProtection>";
    let children = encoded("ContentProtectionData robustness='HW_SECURE_ALL'", fragment);
    let site = packaged(&with_system(WIDEVINE, &children), cbcs).unwrap();

    assert_eq!(
        children_in_mpd(&site, WIDEVINE)[1..],
        [
            "urn:v a ",
            "urn:v b </MPD>",
            "urn:microsoft:playready IsEncrypted 1"
        ]
    );
    assert_has(site.text("manifest.mpd"), "robustness=\"HW_SECURE_ALL\"");
    assert_has(
        site.report.warnings.join("\n"),
        "BaseURL in ContentProtectionData has no effect",
    );
}

#[test]
fn faulty_signalling_stops_a_package_and_nothing_else() {
    let dash = |text: &str| encoded("ContentProtectionData", text);
    let hls = |rest: &str| encoded("HLSSignalingData", &format!("#EXT-X-KEY:{rest}"));
    let key = STANDARD.encode([0xf0; 16]);

    for (children, why) in [
        (dash("</data><data>"), "well-formed"),
        (dash("</ContentProtection>"), "well-formed"),
        (dash("text"), "no XML element"),
        (dash("<cenc:pssh>AAAA</cenc:pssh>"), "not one whole box"),
        (dash("<mspr:pro>AAAA</mspr:pro>"), "no PlayReady Object"),
        (
            dash(&format!(
                "<dashif:Laurl>https://a/{}</dashif:Laurl>",
                "f0".repeat(16)
            )),
            "holds a key",
        ),
        (
            "<HLSSignalingData>!</HLSSignalingData>".into(),
            "not base64",
        ),
        (hls("METHOD=AES-128,URI=\"a\""), "METHOD"),
        (hls("METHOD=SAMPLE-AES"), "no URI"),
        (
            hls(&format!("URI=\"a\",KEYID=0x{}", "1".repeat(32))),
            "KEYID",
        ),
        (
            hls(&format!("URI=\"a\",IV=0x{}", "1".repeat(32))),
            "explicitIV",
        ),
        (
            hls(&format!("URI=\"data:text/plain;base64,{key}\"")),
            "holds a key",
        ),
        (encoded("URIExtXKey", "a\"\n#EXT-X-ENDLIST"), "cannot hold"),
    ] {
        let document = with_system(PLAYREADY, &children);

        assert_has(packaged(&document, cbcs).err().unwrap().to_string(), why);
        let (_, report) = run(Input::bytes(&sample()), &document, |_| ()).unwrap();
        assert_has(report.warnings.join("\n"), "only a package has manifests");
    }
}

#[test]
fn whatever_has_no_effect_is_named() {
    let extras = "<PSSH/><HDSSignalingData/><SmoothStreamingProtectionHeaderData>A</SmoothStreamingProtectionHeaderData>";
    let document = with_system(FAIRPLAY, extras)
        .replacen("<Data>", "<HDCPData HLSHDCPLevel='TYPE-1'/><Data>", 1)
        .replace("<DRMSystem ", "<DRMSystem HLSAllowedCPC='Main' ")
        .replace(
            "</CPIX>",
            &format!(
                "<Signature>A</Signature><x{0}>A</x{0}></CPIX>",
                "f0".repeat(16)
            ),
        );

    let warnings = packaged(&document, |_| ()).unwrap().report.warnings;
    let expected = [
        "HDCPData in ContentKey has no effect",
        "HLSAllowedCPC in DRMSystem has no effect",
        "SmoothStreamingProtectionHeaderData in DRMSystem has no effect",
        "its Signature is not checked",
        "something unknown in CPIX has no effect",
        "the DRMSystem for FairPlay has no effect",
        "explicitIV has no effect",
        "nothing is encrypted under KID 11111111-1111-1111-1111-111111111111, 22222222-",
    ];
    assert_eq!(warnings.len(), expected.len(), "{warnings:?}");
    for (warning, part) in warnings.iter().zip(expected) {
        assert_has(warning, part);
    }
}

#[test]
fn under_rotation_only_the_fragments_have_a_pssh() {
    let systems = "[[pssh]]\nsystem = 'playready'\nlicense_url = 'https://a.example/'\n[[pssh]]\nsystem = 'common'";
    let keys = String::from_utf8(read("keys-example/rotation.toml")).unwrap() + systems;
    let site = packaged(&keys, |options| options.encrypt.rotate = Some(seconds(2.0))).unwrap();

    assert!(!site.text("manifest.mpd").contains("<cenc:pssh"));
    assert_eq!(
        children_in_mpd(&site, PLAYREADY),
        ["https://dashif.org/CPS Laurl https://a.example/"]
    );
    assert_eq!(
        crate::boxes::root(&site.bytes("video-1/2.m4s"))
            .all("moof/pssh")
            .len(),
        2
    );
    assert_eq!(
        rules(&verified(Verifier::new(), &[&site.joined("video-1")])),
        [""; 0]
    );
}

#[test]
fn a_key_file_gives_fairplay_beside_a_key_uri_and_a_licence_url_for_any_system() {
    let keys = toml(
        "[[pssh]]\nsystem = 'fairplay'\nkey_uri = 'skd://a/{kid}'\n\
         [[pssh]]\nsystem = 'ClearKey'\nkey_uri = 'https://k.example/1'\n\
         [[pssh]]\nsystem = 'widevine'\nlicense_url = 'https://w.example/?a&b'",
    );

    let site = packaged(&keys, cbcs).unwrap();
    assert_eq!(
        uris(&site, PLAYLIST, "#EXT-X-KEY"),
        [
            "skd://a/00112233-4455-66",
            "https://k.example/1",
            "data:text/plain;base64,A"
        ]
    );
    assert_eq!(
        children_in_mpd(&site, WIDEVINE)[1],
        "https://dashif.org/CPS Laurl https://w.example/?a&b"
    );
    assert_eq!(site.warning_codes(), ["fairplay-iv"]);

    let site = packaged(&keys, |options| {
        options.key_uri = Some("https://k.example/2".into())
    })
    .unwrap();
    assert_eq!(
        uris(&site, PLAYLIST, "#EXT-X-KEY")[..2],
        ["https://k.example/2", "skd://a/00112233-4455-66"]
    );
    assert_eq!(site.warning_codes(), ["no-effect", "fairplay-scheme"]);
}

#[test]
fn the_report_says_when_no_hls_player_can_get_a_key() {
    let lacks = |rest: &str, change: fn(&mut PackageOptions)| {
        packaged(&toml(rest), change)
            .unwrap()
            .report
            .hls_lacks_key_source
    };

    assert!(lacks("", |_| ()));
    assert!(!lacks("", |options| options.key_uri = Some("key.bin".into())));
    assert!(!lacks("[[pssh]]\nsystem = 'widevine'", |_| ()));
    assert!(!lacks("", |options| options.encrypt.scheme = Some(Scheme::Cens)));
}

#[test]
fn a_clear_key_server_gets_the_descriptor_of_dash_if_and_a_bare_host_a_warning() {
    let site = packaged(
        &toml("[[pssh]]\nsystem = 'common'\nlicense_url = 'a.example'"),
        |_| (),
    )
    .unwrap();

    assert_eq!(
        children_in_mpd(&site, "e2719d58-a985-b3c9-781a-b030af78d30e"),
        ["https://dashif.org/CPS Laurl a.example"]
    );
    assert_has(site.report.warnings.concat(), "has no https://");
}
