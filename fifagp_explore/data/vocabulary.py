"""The words for times and positions in the most used languages. To add a language, add a row.

Case, spaces and punctuation do not count. A word that means something else in English is left out: "data" is
a date in Portuguese, Italian and Polish, and "temps" is time in French. A long word is also known without its
accents.
"""

import re
import unicodedata

_SHORT_WORD = 4
_MEANINGS = ("year", "month", "day", "hour", "date", "time", "longitude", "latitude")
# Commas part the spellings of one meaning. Each longitude is the partner of the latitude in the same place.
_LANGUAGES = {
    "English": "year | month | day | hour | date | time | longitude | latitude",
    "Chinese": "年, 年份 | 月, 月份 | 日 | 时, 小时 | 日期 | 时间, 時間 | 经度, 經度 | 纬度, 緯度",
    "Hindi": "वर्ष, साल | माह, महीना | दिन | घंटा | दिनांक, तारीख | समय | देशांतर, देशान्तर | अक्षांश, अक्षांश",
    "Spanish": "año, anio | mes | día, dia | hora | fecha | tiempo | longitud | latitud",
    "Arabic": (
        "سنة, السنة, العام | شهر, الشهر | يوم, اليوم | الساعة | تاريخ, التاريخ | الوقت | خط الطول | خط العرض"
    ),
    "French": "année | mois | jour | heure | date | horodatage | longitude | latitude",
    "Bengali": "বছর, সাল | মাস | দিন | ঘণ্টা | তারিখ | সময় | দ্রাঘিমাংশ | অক্ষাংশ",
    "Portuguese": "ano | mês | dia | hora | | horário | longitude | latitude",
    "Russian": "год | месяц | день, число | час | дата | время | долгота | широта",
    "Indonesian": "tahun | bulan | hari, tanggal | jam | tanggal | waktu | bujur | lintang",
    "Urdu": "سال | مہینہ, ماہ | دن | گھنٹہ | تاریخ | وقت | طول البلد, طول بلد | عرض البلد, عرض بلد",
    "German": (
        "Jahr | Monat | Tag | Stunde | Datum | Zeit, Uhrzeit, Zeitstempel"
        " | Längengrad, geoLänge, geogr. Länge, geographische Länge, geografische Länge"
        " | Breitengrad, geoBreite, geogr. Breite, geographische Breite, geografische Breite"
    ),
    "Japanese": "年, 西暦 | 月 | 日 | 時 | 日付, 年月日, 年月, 日時 | 時刻 | 経度, 東経 | 緯度, 北緯",
    "Korean": "년, 연도, 년도 | 월 | 일 | 시 | 날짜, 일자, 일시 | 시간, 시각 | 경도 | 위도",
    "Turkish": "yıl, yil | ay | gün, gun | saat | tarih | zaman | boylam | enlem",
    "Vietnamese": "năm | tháng | ngày | giờ | ngày | thời gian | kinh độ | vĩ độ",
    "Italian": "anno | mese | giorno | ora | | orario | longitudine | latitudine",
    "Dutch": "jaar | maand | dag | uur | datum | tijd | lengtegraad | breedtegraad",
    "Polish": "rok | miesiąc | dzień | godzina | | czas | długość geograficzna | szerokość geograficzna",
    "Swedish": "år | månad | dag | timme | datum | tid | longitud | latitud",
    "Danish": "år | måned | dag | | dato | tidspunkt | længdegrad, lengdegrad | breddegrad, breddegrad",
    "Finnish": "vuosi | kuukausi | päivä | tunti | päivämäärä | aika | pituusaste | leveysaste",
    "Czech": "rok | měsíc | den | hodina | datum | čas | zeměpisná délka | zeměpisná šířka",
    "Ukrainian": "рік | місяць | день | година | дата | час | довгота | широта",
    "Greek": "έτος | μήνας | ημέρα | ώρα | ημερομηνία | | γεωγραφικό μήκος | γεωγραφικό πλάτος",
    "Persian": "سال | ماه | روز | ساعت | تاریخ | زمان | طول جغرافیایی | عرض جغرافیایی",
    "Thai": "ปี | เดือน | วัน | ชั่วโมง | วันที่ | เวลา | ลองจิจูด | ละติจูด",
}
_MONTHS_BY_LANGUAGE = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari maret april mei juni juli agustus september oktober november desember",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
)
# The words for east and north, as the axes of a projected map are named.
COMPASS_PAIRS = (
    ("east", "north"), ("ost", "nord"), ("öst", "nord"), ("øst", "nord"), ("oost", "noord"),
    ("este", "norte"), ("leste", "norte"), ("est", "nord"), ("восток", "север"), ("东", "北"),
    ("東", "北"),
)  # fmt: skip
# These also mean length and width, so the values must show that they are positions.
MAYBE_DEGREES = (("länge", "breite"), ("laenge", "breite"), ("lengte", "breedte"), ("długość", "szerokość"))


def _spellings(meaning: str) -> list[str]:
    cells = (row.split("|")[_MEANINGS.index(meaning)] for row in _LANGUAGES.values())
    words = (re.sub(r"[\W_]", "", each.lower()) for cell in cells for each in cell.split(","))
    return [spelled for word in words if word for spelled in _as_typed(word)]


def _as_typed(word: str) -> tuple[str, str, str]:
    """A word, and its two usual spellings without accents. A short one would become another word."""
    if len(word) <= _SHORT_WORD:
        return word, word, word
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word.replace("ł", "l")))
    return word, unicodedata.normalize("NFC", bare), word.replace("ä", "ae").replace("æ", "ae")


WORDS = {meaning: set(_spellings(meaning)) for meaning in _MEANINGS}
MONTHS = {
    name[:length]: number
    for language in _MONTHS_BY_LANGUAGE
    for number, name in enumerate(language.split(), 1)
    for length in (3, 4, None)
    if name[:length] != "jui"  # it starts two months in French
} | {"mrz": 3, "mrt": 3}
DEGREE_PAIRS = tuple(dict.fromkeys(zip(_spellings("longitude"), _spellings("latitude"), strict=True)))
