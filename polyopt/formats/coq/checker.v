(* A checker of refutations in polynomial inequalities, with the proof that it is sound.
   Coq checks all of it, so a reader has to trust none of it. *)
Require Import List Lra.

Module Checker.

(* Polynomials with whole coefficients. [X v a b] is variable v times a, plus b. *)

Inductive poly := C (c : Z) | X (v : positive) (a b : poly).

Definition node v a b := match a with C 0 => b | _ => X v a b end.

Fixpoint add p : poly -> poly :=
  fix add_to q :=
    match p, q with
    | C c, C d => C (c + d)
    | C _, X w c d => X w c (add_to d)
    | X v a b, C _ => X v a (add b q)
    | X v a b, X w c d =>
        match (v ?= w)%positive with
        | Eq => node v (add a c) (add b d)
        | Lt => X v a (add b q)
        | Gt => X w c (add_to d)
        end
    end.

Fixpoint stretch c p :=
  match p with C d => C (c * d) | X v a b => X v (stretch c a) (stretch c b) end.

Definition scale c p := match c with 0%Z => C 0 | 1%Z => p | _ => stretch c p end.

Fixpoint shift v p :=
  match p with
  | X w a b => if (w <? v)%positive then X w (shift v a) (shift v b) else X v p (C 0)
  | C _ => node v p (C 0)
  end.

Fixpoint mul p q :=
  match p with C c => scale c q | X v a b => add (shift v (mul a q)) (mul b q) end.

(* A fact is a polynomial, what is known of its sign, and whether it is known to be whole. *)

Inductive sign := Zero | Positive | Nonnegative | Unknown.

Record fact := Fact { body : poly; sign_of : sign; is_whole : bool }.

Definition number c :=
  Fact (C c) match c with Z0 => Zero | Zpos _ => Positive | Zneg _ => Unknown end true.

Definition sign_add s t :=
  match s, t with
  | Zero, u | u, Zero => u
  | Unknown, _ | _, Unknown => Unknown
  | Nonnegative, Nonnegative => Nonnegative
  | _, _ => Positive
  end.

Definition sign_mul s t :=
  match s, t with
  | Zero, _ | _, Zero => Zero
  | Unknown, _ | _, Unknown => Unknown
  | Positive, Positive => Positive
  | _, _ => Nonnegative
  end.

Definition plus f g :=
  Fact (add (body f) (body g)) (sign_add (sign_of f) (sign_of g)) (is_whole f && is_whole g).

Definition times f g :=
  Fact (mul (body f) (body g)) (sign_mul (sign_of f) (sign_of g)) (is_whole f && is_whole g).

Definition square f := Fact (mul (body f) (body f)) Nonnegative false.

(* A positive whole number is at least 1. *)
Definition down f :=
  match f with Fact p Positive true => Fact (add p (C (-1))) Nonnegative true | _ => f end.

(* Nonnegative numbers whose sum is 0 are 0. *)
Definition pinch f g :=
  match sign_of f, sign_of g, add (body f) (body g) with
  | Nonnegative, Nonnegative, C 0 => Fact (body f) Zero false
  | _, _, _ => f
  end.

Definition is_absurd f :=
  match f with
  | Fact _ Unknown _ => false
  | Fact (C (Zneg _)) _ _ | Fact (C 0) Positive _ => true
  | _ => false
  end.

(* Facts by number, and expressions that combine them. [Add c a b] is c times a, plus b. *)

Inductive store := Leaf | Fork (l : store) (f : fact) (r : store).

Fixpoint get s i :=
  match s, i with
  | Leaf, _ => number 0
  | Fork _ f _, xH => f
  | Fork l _ _, xO j => get l j
  | Fork _ _ r, xI j => get r j
  end.

Fixpoint put s i f :=
  let '(l, g, r) := match s with Leaf => (Leaf, number 0, Leaf) | Fork l g r => (l, g, r) end in
  match i with
  | xH => Fork l f r
  | xO j => Fork (put l j f) g r
  | xI j => Fork l g (put r j f)
  end.

Inductive expr :=
  | Var (v : positive) | Ref (i : positive) | Num (c : Z) | Add (c : Z) (a b : expr)
  | Mul (a b : expr) | Square (a : expr) | Down (a : expr) | Pinch (a b : expr).

Fixpoint infer s e :=
  match e with
  | Var v => Fact (X v (C 1) (C 0)) Unknown false
  | Ref i => get s i
  | Num c => number c
  | Add c a b => plus (times (number c) (infer s a)) (infer s b)
  | Mul a b => times (infer s a) (infer s b)
  | Square a => square (infer s a)
  | Down a => down (infer s a)
  | Pinch a b => pinch (infer s a) (infer s b)
  end.

(* Steps work on a stack of cases. [Open i e] replaces the top case by two, in which fact i is
   0 < -e and, below that, 0 <= e. [Close] drops the top case, given a contradiction in it. *)

Inductive step :=
  | Keep (i : positive) (e : expr) | Open (i : positive) (e : expr) | Close (e : expr).

Definition perform cases t :=
  match cases, t with
  | nil, _ => nil
  | s :: rest, Keep i e => put s i (infer s e) :: rest
  | s :: rest, Open i e =>
      let f := infer s e in
      put s i (Fact (scale (-1) (body f)) Positive (is_whole f))
        :: put s i (Fact (body f) Nonnegative (is_whole f)) :: rest
  | s :: rest, Close e => if is_absurd (infer s e) then rest else cases
  end.

(* The hypotheses, as they are written in the claim. *)

Inductive term :=
  | Name (v : positive) | Int (c : Z) | Ratio (c : Z) (d : positive) | Opp (a : term)
  | Plus (a b : term) | Minus (a b : term) | Times (a b : term) | Power (a : term) (n : nat).

Inductive hypothesis :=
  | AtMost (a b : term) | Below (a b : term) | Equal (a b : term) | Unequal (a b : term)
  | Whole (v : positive).

(* A term becomes a polynomial over a denominator. *)

Definition sum (f g : poly * positive) :=
  let '(_, (d, e)) := Pos.ggcd (snd f) (snd g) in
  (add (scale (Zpos e) (fst f)) (scale (Zpos d) (fst g)), (snd f * e)%positive).

Definition product (f g : poly * positive) := (mul (fst f) (fst g), (snd f * snd g)%positive).

Fixpoint normal t :=
  match t with
  | Name v => (X v (C 1) (C 0), xH)
  | Int c => (C c, xH)
  | Ratio c d => (C c, d)
  | Opp a => product (C (-1), xH) (normal a)
  | Plus a b => sum (normal a) (normal b)
  | Minus a b => sum (normal a) (product (C (-1), xH) (normal b))
  | Times a b => product (normal a) (normal b)
  | Power a n => Nat.iter n (product (normal a)) (C 1, xH)
  end.

Definition gap a b := fst (normal (Minus b a)).

Definition fact_of h :=
  match h with
  | AtMost a b => Fact (gap a b) Nonnegative false
  | Below a b => Fact (gap a b) Positive false
  | Equal a b => Fact (gap a b) Zero false
  | Unequal a b => Fact (mul (gap a b) (gap a b)) Positive false
  | Whole v => Fact (X v (C 1) (C 0)) Unknown true
  end.

Fixpoint refutes s i hypotheses (steps : list (list step)) :=
  match hypotheses with
  | h :: rest => refutes (put s i (fact_of h)) (Pos.succ i) rest steps
  | nil => match fold_left perform (concat steps) (s :: nil) with nil => true | _ => false end
  end.

Section Soundness.

Variable x : positive -> R.

Fixpoint value p := match p with C c => IZR c | X v a b => x v * value a + value b end.

Lemma node_ok v a b : value (node v a b) = x v * value a + value b.
Proof. destruct a as [[| |]|]; simpl; ring. Qed.

Lemma add_ok p : forall q, value (add p q) = value p + value q.
Proof.
  induction p as [c|v a Ha b Hb]; induction q as [d|w e _ f Hf].
  - apply plus_IZR.
  - simpl in *. rewrite Hf. ring.
  - simpl. rewrite Hb. simpl. ring.
  - simpl in *. destruct (Pos.compare_spec v w) as [->| |].
    + rewrite node_ok, Ha, Hb. ring.
    + simpl. rewrite Hb. simpl. ring.
    + simpl. rewrite Hf. ring.
Qed.

Lemma stretch_ok c p : value (stretch c p) = IZR c * value p.
Proof. induction p as [d|v a Ha b Hb]; simpl; [apply mult_IZR|rewrite Ha, Hb; ring]. Qed.

Lemma scale_ok c p : value (scale c p) = IZR c * value p.
Proof. destruct c as [|[| |]|]; try apply stretch_ok; simpl; ring. Qed.

Lemma shift_ok v p : value (shift v p) = x v * value p.
Proof.
  induction p as [c|w a Ha b Hb]; cbn [shift].
  - rewrite node_ok. simpl. ring.
  - destruct (w <? v)%positive; simpl; rewrite ?Ha, ?Hb; ring.
Qed.

Lemma mul_ok p q : value (mul p q) = value p * value q.
Proof.
  induction p as [c|v a Ha b Hb]; simpl; [apply scale_ok|].
  rewrite add_ok, shift_ok, Ha, Hb. ring.
Qed.

Definition has s r :=
  match s with Zero => r = 0 | Positive => 0 < r | Nonnegative => 0 <= r | Unknown => True end.

Definition valid f :=
  has (sign_of f) (value (body f)) /\ (is_whole f = true -> exists k, value (body f) = IZR k).

Lemma number_ok c : valid (number c).
Proof.
  split; [|now exists c]. destruct c; simpl; trivial. now apply IZR_lt.
Qed.

Lemma plus_ok f g : valid f -> valid g -> valid (plus f g).
Proof.
  intros [Sf Wf] [Sg Wg]. split; simpl; rewrite add_ok.
  - destruct (sign_of f), (sign_of g); simpl in *; trivial; lra.
  - intros [A B]%andb_prop. destruct (Wf A) as [j ->], (Wg B) as [k ->].
    exists (j + k)%Z. now rewrite plus_IZR.
Qed.

Lemma times_ok f g : valid f -> valid g -> valid (times f g).
Proof.
  intros [Sf Wf] [Sg Wg]. split; simpl; rewrite mul_ok.
  - destruct (sign_of f), (sign_of g); simpl in *; trivial;
      auto using Rmult_eq_0_compat, Rmult_lt_0_compat, Rmult_le_pos, Rlt_le.
  - intros [A B]%andb_prop. destruct (Wf A) as [j ->], (Wg B) as [k ->].
    exists (j * k)%Z. now rewrite mult_IZR.
Qed.

Lemma down_ok f : valid f -> valid (down f).
Proof.
  destruct f as [p [] []]; trivial. intros [S W]. destruct (W eq_refl) as [k E].
  split; simpl in *; rewrite add_ok, E in *; simpl.
  - apply lt_IZR, Z.le_succ_l, IZR_le in S. simpl in S. lra.
  - exists (k + -1)%Z. now rewrite plus_IZR.
Qed.

Lemma pinch_ok f g : valid f -> valid g -> valid (pinch f g).
Proof.
  intros F [Sg _]. pose proof (proj1 F) as Sf. pose proof (add_ok (body f) (body g)) as E.
  unfold pinch. destruct (sign_of f); trivial. destruct (sign_of g); trivial.
  destruct (add (body f) (body g)) as [[| |]|]; trivial.
  split; [simpl in *; lra|discriminate].
Qed.

Lemma absurd_ok f : valid f -> is_absurd f = false.
Proof.
  destruct f as [[[|c|c]|] [] w]; intros [S _]; trivial; simpl in S;
    try pose proof (IZR_lt (Zneg c) 0 eq_refl); lra.
Qed.

Fixpoint sound s := match s with Leaf => True | Fork l f r => sound l /\ valid f /\ sound r end.

Lemma get_ok s : sound s -> forall i, valid (get s i).
Proof.
  induction s; simpl; intros H i; [apply number_ok|]. destruct H as (? & ? & ?), i; auto.
Qed.

Lemma put_ok f i : valid f -> forall s, sound s -> sound (put s i f).
Proof.
  intro F. pose proof (number_ok 0). assert (sound Leaf) by exact I.
  induction i; intros [|l g r]; simpl; intuition auto.
Qed.

Lemma infer_ok s e : sound s -> valid (infer s e).
Proof.
  intro S. induction e; cbn [infer];
    auto using get_ok, number_ok, plus_ok, times_ok, down_ok, pinch_ok;
    (split; [|discriminate]); simpl; trivial.
  rewrite mul_ok. apply Rle_0_sqr.
Qed.

Lemma perform_ok cases t : Exists sound cases -> Exists sound (perform cases t).
Proof.
  intros [s rest S|s rest S]; destruct t as [i e|i e|e]; cbn [perform]; auto.
  - left. auto using put_ok, infer_ok.
  - destruct (infer_ok s e S) as [_ W], (Rle_or_lt 0 (value (body (infer s e)))).
    + right. left. now apply put_ok.
    + left. apply put_ok; trivial. split; cbn [has sign_of body is_whole]; rewrite scale_ok.
      * lra.
      * intros [k ->]%W. exists (-1 * k)%Z. now rewrite mult_IZR.
  - rewrite absurd_ok; auto using infer_ok.
  - destruct (is_absurd (infer s e)); auto.
Qed.

Fixpoint denote t :=
  match t with
  | Name v => x v
  | Int c => IZR c
  | Ratio c d => IZR c / IZR (Zpos d)
  | Opp a => - denote a
  | Plus a b => denote a + denote b
  | Minus a b => denote a - denote b
  | Times a b => denote a * denote b
  | Power a n => denote a ^ n
  end.

Definition holds h :=
  match h with
  | AtMost a b => denote a <= denote b
  | Below a b => denote a < denote b
  | Equal a b => denote a = denote b
  | Unequal a b => denote a <> denote b
  | Whole v => exists k : Z, x v = IZR k
  end.

Definition means (f : poly * positive) r := value (fst f) = IZR (Zpos (snd f)) * r.

Lemma sum_ok f g r t : means f r -> means g t -> means (sum f g) (r + t).
Proof.
  unfold means, sum. intros F G. pose proof (Pos.ggcd_correct_divisors (snd f) (snd g)) as D.
  destruct (Pos.ggcd (snd f) (snd g)) as (c & d & e), D as [D E]. cbn [fst snd].
  rewrite add_ok, !scale_ok, F, G, D, E, !Pos2Z.inj_mul, !mult_IZR. ring.
Qed.

Lemma product_ok f g r t : means f r -> means g t -> means (product f g) (r * t).
Proof.
  unfold means, product. cbn [fst snd]. rewrite mul_ok, Pos2Z.inj_mul, mult_IZR.
  intros -> ->. ring.
Qed.

Lemma opposite_ok f r : means f r -> means (product (C (-1), xH) f) (- r).
Proof.
  intro F. replace (- r) with (-1 * r) by ring. apply product_ok; trivial.
  unfold means. simpl. ring.
Qed.

Lemma normal_ok t : means (normal t) (denote t).
Proof.
  induction t as [v|c|c d|a A|a A b B|a A b B|a A b B|a A n]; cbn [normal denote]; unfold Rminus;
    auto using sum_ok, product_ok, opposite_ok.
  - unfold means. simpl. ring.
  - unfold means. simpl. ring.
  - unfold means. simpl. field. now apply not_0_IZR.
  - induction n; [unfold means; simpl; ring|now apply product_ok].
Qed.

Lemma gap_ok a b : exists d, 0 < d /\ value (gap a b) = d * (denote b - denote a).
Proof. eexists. split; [|apply (normal_ok (Minus b a))]. now apply IZR_lt. Qed.

Lemma fact_ok h : holds h -> valid (fact_of h).
Proof.
  destruct h as [a b|a b|a b|a b|v]; intro H; simpl in H;
    try (split; [|discriminate]; destruct (gap_ok a b) as (d & D & E);
         cbn [fact_of has sign_of body]; rewrite ?mul_ok, E).
  - apply Rmult_le_pos; lra.
  - apply Rmult_lt_0_compat; lra.
  - rewrite H. ring.
  - apply Rsqr_pos_lt, Rmult_integral_contrapositive. split; lra.
  - split; [exact I|]. destruct H as [k K]. exists k. simpl. lra.
Qed.

Fixpoint contradictory hypotheses :=
  match hypotheses with nil => False | h :: rest => holds h -> contradictory rest end.

Theorem refutes_ok hypotheses steps :
  forall s i, sound s -> refutes s i hypotheses steps = true -> contradictory hypotheses.
Proof.
  induction hypotheses as [|h rest IH]; simpl; intros s i S E.
  - assert (A : forall l cases, Exists sound cases -> Exists sound (fold_left perform l cases))
      by (induction l; simpl; auto using perform_ok).
    destruct (A (concat steps) (s :: nil)); auto; discriminate.
  - intro H. eapply IH; [|exact E]. auto using put_ok, fact_ok.
Qed.

End Soundness.

(* Some positive s scales any r to size 1 by its n-th power, unless r is 0. *)
Lemma unit_scale n r : n <> O -> exists s, 0 < s /\ (s ^ n * r) ^ 2 * r = r.
Proof.
  intro N. exists (Rpower (Rabs r) (- / INR n)). split; [apply exp_pos|].
  destruct (Req_dec r 0) as [->|Z]; [ring|].
  rewrite <- (Rpower_pow n), Rpower_mult by apply exp_pos.
  replace (- / INR n * INR n) with (- (1)) by (field; now apply not_0_INR).
  rewrite Rpower_Ropp, Rpower_1 by now apply Rabs_pos_lt.
  unfold Rabs. destruct (Rcase_abs r); now field.
Qed.

End Checker.
