// Judges the cells of a status column. No list can hold every word for "gone", so a column that holds any known
// status lets in only the rows that are known to be active. A column that holds none, as of postal states, limits nothing.
import { anyWord, wordsOf } from './headings.ts';

const ENDED = [
  'suspended|disabled|deleted|archived|banned|blocked|locked|terminated|deactivated|deprovisioned|inactive|revoked',
  'removed|rejected|refused|frozen|denied|declined|cancell?ed|expired|offboarded|gesperrt|inaktiv|deaktiviert|geloscht|abgelehnt',
].join('|');
const NOT_ACTIVE = anyWord(
  ENDED,
  // Alone or before a word for active: "Non-exempt" says nothing of that.
  '^(нет|false|falsch|faux|falso|f|0|off)$|^(no?|not( yet)?|non|nein)$|(no|not|non|nicht)( yet| longer)? (a[ck]t|appro|enabl|accept|verif|confirm|start|employ|genehm).*',
  'dismissed|offboarding|deactive|hold|paused|invite|un(approved|verified|confirmed)|pending|invited|requested|waiting|awaiting|staged|draft|review',
  'left|leaver?|former|ex|resigned|retired|departed|closed|withdrawn|remove|revoke|delete|deny|reject|group',
  'ausgeschieden|ausgetreten|eingeladen|ausstehend|(inact|inatt?i|desactiv|desativ|suspend|sospes).*',
  'baja(?! california)|pendiente|attente|refusee?|rechazad.|bloque.*|неактив.*|.*(無効|停止|退職|休職|禁用|停用|离职|비활성|정지|퇴사).*',
);
/** These words are a status under any heading. */
const ACTIVE_WORDS = [
  'active|activated|enabled|approved|employed|aktiv|aktiviert|genehmigt|actif|actief|activ[oa]|att?iv[oa]|approuvee?|aprobad[oa]',
  'активен|активна|активный|有効|在籍|启用|在职|활성|재직',
].join('|');
/** These mean active too, but they also answer other questions, such as whether someone is a VIP. */
const YES_WORDS = [
  'yes|y|true|t|1|x|ok|on|ja|j|wahr|oui|vrai|si|sim|verdadero|да|current|accepted|confirmed|verified',
  'approve|keep|retain|add|grant(ed)?|allow(ed)?',
].join('|');
/** A group's export has the kind of member as the status of those who are in it. */
const MEMBER_WORDS = 'member|owner|manager|admin|user|employee|service ?account';
const onlyWords = (...patterns: string[]): RegExp => new RegExp(`^((${patterns.join('|')})( |$))+$`);
const MENTIONS_ACTIVE = anyWord(ACTIVE_WORDS);
const ACTIVE = onlyWords(ACTIVE_WORDS);
const AFFIRMS = onlyWords(ACTIVE_WORDS, YES_WORDS);
const ACTIVE_OR_MEMBER = onlyWords(ACTIVE_WORDS, YES_WORDS, MEMBER_WORDS);
const TICK = /^[✓✔☑✅]/u;

/** An account's standing, and not that of its mail or its second factor. */
const STATUS = anyWord(
  '(?<!(mail|mfa|2fa|2sv|limit|sync) )((user|account|konto)?status|state|statut|etat|estado|stato|статус|.*(ステータス|状態|状态|상태))',
  '^(member type|action|effect|outcome|result|keep|access)$|(approval|decision)(?! (required|needed|maker))|(?<!(auto|not) )approved( y n)?$',
);
/** A box to tick. */
const IS_ACTIVE =
  /^((is|account|user|currently) ?)?(active|enabled|approved|allowed|employed|has access|aktiv|actif|activo|genehmigt)( (user|y n|yes no|by .*))?$/;
/** Such as `deleted_at`. */
const HAS_ENDED = new RegExp(`^((is|account|user) ?)?(${ENDED}|block credential)( (at|on|date))?$`);

/** Under these headings a plain "yes" is about the account itself. */
const OWN_STATUS =
  /^(\S+|(account|user|member(ship)?|group|employee|employment) (status|state|type)|(?!require|need).*approv.*)( y n| yes no)?$/;
/** Under these headings two letters are a postal code, such as OK or ON. */
const PLACE = anyWord('state|etat|estado|stato');

/** `unknown` keeps a row out just as `inactive` does. */
export type Status = 'active' | 'inactive' | 'unknown';
/** The kinds of known status that a column holds anywhere in the file. */
export type KnownStatuses = ReadonlySet<Status>;

export interface StatusRule {
  /** Anything but `unknown` shows that the cell's column is a status. */
  readonly recognize: (cell: string) => Status;
  /** The status of a row with this cell. */
  readonly judge: (cell: string, known: KnownStatuses) => Status;
}

/** Without a heading, only a cell that is nothing but a status counts. Such a column may mark just the leavers. */
const WITHOUT_HEADING: StatusRule = {
  recognize(cell) {
    const words = wordsOf(cell);
    return HAS_ENDED.test(words) ? 'inactive' : ACTIVE.test(words) ? 'active' : 'unknown';
  },
  judge(cell, known) {
    if (!cell) return known.has('active') ? 'unknown' : 'active';
    if (HAS_ENDED.test(wordsOf(cell))) return 'inactive';
    return known.size === 0 || meansActive(cell) ? 'active' : 'unknown';
  },
};

/** Under a heading such as `deleted_at`, anything but an empty cell or a "no" ends the access. */
const END_MARK: StatusRule = {
  recognize: () => 'inactive',
  judge: (cell) =>
    /^(|no?|nein|non|f|false|falsch|0|null|0001 01 01.*)$/.test(wordsOf(cell)) ? 'active' : 'inactive',
};

/** The rule for the cells under a heading, or undefined where the heading names no status. */
export function statusRuleFor(heading = ''): StatusRule | undefined {
  const words = wordsOf(heading);
  if (!words) return WITHOUT_HEADING;
  if (HAS_ENDED.test(words)) return END_MARK;
  const isBox = IS_ACTIVE.test(words);
  if (!STATUS.test(words) && !isBox) return undefined;

  const no =
    isBox || !words.includes(' ') ? /^((no?|not|non|nein|nicht)\b|[❌✗✘])/i : /^(no ?[-–,:(]|[❌✗✘])/i;
  const meansInactive = (cell: string): boolean => NOT_ACTIVE.test(wordsOf(cell)) || no.test(cell);
  const [isOwn, mayBePlace] = [isBox || OWN_STATUS.test(words), PLACE.test(words)];
  // In this column of the Admin console's export, an empty cell leaves the status as it is.
  const mayBeEmpty = /\[upload only\]$/i.test(heading);
  return {
    recognize(cell) {
      if (mayBePlace && /^[a-z]{2}$/i.test(cell)) return 'unknown';
      if (meansInactive(cell)) return 'inactive';
      // Under Access, a word such as Admin is a level of access.
      const affirms = words === 'access' ? AFFIRMS.test(wordsOf(cell)) || TICK.test(cell) : meansActive(cell);
      return MENTIONS_ACTIVE.test(wordsOf(cell)) || (isOwn && affirms) ? 'active' : 'unknown';
    },
    judge(cell, known) {
      if (meansInactive(cell)) return 'inactive';
      if (meansActive(cell) || (mayBeEmpty && !cell)) return 'active';
      if (known.size > 0) return 'unknown';
      // A box may be ticked with a name or a date.
      return isBox && !/[\p{L}\d]/u.test(cell) ? 'inactive' : 'active';
    },
  };
}

/** A remark may follow, as in "Active - no MFA", unless it is a plain "no". */
function meansActive(cell: string): boolean {
  const [status = '', remark = ''] = cell.split(/ [-–] |[,:(]/, 2).map(wordsOf);
  return TICK.test(cell) || (!/^-\d/.test(cell) && ACTIVE_OR_MEMBER.test(status) && !NOT_ACTIVE.test(remark));
}
