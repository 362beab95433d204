//! Key sets that are built in code.

use super::*;

fn written(keys: &KeySet) -> Vec<u8> {
    let mut options = fixed_iv(Scheme::Cbcs);
    options.fragment = Some(seconds(0.5));
    options.rotate = Some(seconds(1.0));

    let clear = data("layouts/faststart-aac.mp4");
    try_encrypt(Input::bytes(&clear), keys, &options).unwrap().0
}

#[test]
fn a_set_and_its_clone_encrypt_as_the_same_key_file_does() {
    let table = |number: u8, rest: &str| {
        let [kid, key] = [number, 0x80 + number].map(|byte| format!("{byte:02x}").repeat(16));
        format!("[[keys]]\nkid = '{kid}'\nkey = '{key}'\n{rest}\n")
    };
    let file = [
        &table(1, "tracks = 'sd'\nperiod = 0"),
        &table(2, "tracks = 'sd'\nperiod = 1"),
        &table(3, "tracks = 'hd'"),
        &table(4, "tracks = [2]"),
        "[[pssh]]\nsystem = 'widevine'\nprovider = 'us'\ncontent_id = 'film'\n",
        "[[pssh]]\nsystem = 'playready'\nlicense_url = 'https://example.com/pr'\n",
        &format!(
            "[[pssh]]\nsystem = '{}'\ndata = 'c0ffee'\nkid = '{}'\n",
            "09".repeat(16),
            "04".repeat(16)
        ),
    ];

    let built = KeySet::new(
        [
            content_key(1).scope(KeyScope::Sd).period(0),
            content_key(2).scope(KeyScope::Sd).period(1),
            content_key(3).scope(KeyScope::Hd),
            content_key(4).scope(KeyScope::Track(AUDIO)),
        ],
        [
            DrmSystem::widevine(Some("us"), Some(b"film")),
            DrmSystem::playready().license_url("https://example.com/pr"),
            DrmSystem::from_data([9; 16], &[0xc0, 0xff, 0xee]).only_for(KeyId([4; 16])),
        ],
    );
    let output = written(&built.unwrap().clone());
    assert!(output == written(&KeySet::read(file.concat().as_bytes()).unwrap()));

    let kids = |track: &Vec<Stored>| {
        let mut kids: Vec<u8> = track
            .iter()
            .map(|own| own.protection.as_ref().unwrap().kid[0])
            .collect();
        kids.sort();
        kids.dedup();
        kids
    };
    assert_eq!(
        Vec::from_iter(tracks(&output).iter().map(kids)),
        [vec![1, 2], vec![4]]
    );
    assert_eq!(root(&output).all("moov/pssh").len(), 3);
}

#[test]
fn fairplay_reaches_the_playlists() {
    let keys = KeySet::new([content_key(1)], [DrmSystem::fairplay("skd://film")]).unwrap();
    let mut options = PackageOptions::default();
    options.encrypt = fixed_iv(Scheme::Cbcs);

    let folder = tempfile::tempdir().unwrap();
    let clear = data("streams/altref.mp4");
    package(vec![Input::bytes(&clear)], &folder, &keys, &options).unwrap();

    let master = std::fs::read_to_string(folder.path().join("master.m3u8")).unwrap();
    assert_has(master, "URI=\"skd://film\"");
}

#[test]
fn what_a_key_file_may_not_say_is_refused() {
    let clash = ContentKey::new(KeyId([1; 16]), Key::new([7; 16]));
    let with = |system| KeySet::new([content_key(1)], [system]);

    for (set, part) in [
        (KeySet::new([], []), "at least one key"),
        (
            KeySet::new([content_key(1), clash], []),
            "two different keys",
        ),
        (
            with(DrmSystem::common().only_for(KeyId([2; 16]))),
            "has no key",
        ),
        (with(DrmSystem::fairplay("https://example.com")), "skd:"),
        (
            with(DrmSystem::from_boxes(b"no box")),
            "not a whole pssh box",
        ),
    ] {
        assert_has(set.unwrap_err().message(), part);
    }

    let leaking = with(DrmSystem::from_data([9; 16], &[0x81; 16])).unwrap();
    let error = SampleEncryptor::for_track(&vp9(), &leaking, &EncryptOptions::default());
    assert_has(error.unwrap_err().message(), "holds a key");
}
